//! Reading `null` as NaN.
//!
//! JSON stores NaN and the infinities as `null`, and a run that diverged must still be readable.

use serde::{Deserialize, Deserializer};

pub(crate) fn numbers<'de, D: Deserializer<'de>>(input: D) -> Result<Vec<f64>, D::Error> {
    Vec::deserialize(input).map(nulls_as_nan)
}

pub(crate) fn number<'de, D: Deserializer<'de>>(input: D) -> Result<f64, D::Error> {
    Ok(Option::deserialize(input)?.unwrap_or(f64::NAN))
}

pub(crate) fn rows<'de, D: Deserializer<'de>, T: Deserialize<'de> + From<f32>>(
    input: D,
) -> Result<Vec<Vec<T>>, D::Error> {
    Ok(Vec::deserialize(input)?.into_iter().map(nulls_as_nan).collect())
}

fn nulls_as_nan<T: From<f32>>(values: Vec<Option<T>>) -> Vec<T> {
    values.into_iter().map(|value| value.unwrap_or(f32::NAN.into())).collect()
}
