//! A recogniser as the bytes of one safetensors file.

use std::collections::HashMap;

use safetensors::tensor::TensorView;
use safetensors::{Dtype, SafeTensors};
use serde::de::DeserializeOwned;

use crate::vocabulary::Vocabulary;
use crate::{Compute, Error, Parameter, Recogniser, RecogniserConfig, Result};

/// The version of the model format that this build writes, and the newest that it reads.
const FORMAT: u32 = 1;
/// A safetensors file starts with its header's length in this many bytes.
const LENGTH_BYTES: usize = 8;

impl Recogniser {
    /// The parameters as `f32` tensors, with `format`, `settings` and `labels` as JSON in the metadata, and
    /// there too the `vocabulary` of a recogniser with phones or a language model.
    ///
    /// The same recogniser always gives the same bytes.
    pub fn to_bytes(&self) -> Vec<u8> {
        const VALID: &str = "a recogniser's own settings and shapes are valid";
        let mut metadata = HashMap::from([
            ("format".to_owned(), FORMAT.to_string()),
            ("settings".to_owned(), serde_json::to_string(self.config()).expect(VALID)),
            ("labels".to_owned(), serde_json::to_string(self.labels()).expect(VALID)),
        ]);
        if self.has_phones() || self.is_connected() {
            metadata.insert(
                "vocabulary".into(),
                serde_json::to_string(&self.topology().vocabulary).expect(VALID),
            );
        }
        let encode = |parameter: &Parameter| -> Vec<u8> {
            parameter.values().into_iter().flat_map(|value| (value as f32).to_le_bytes()).collect()
        };
        let encoded: Vec<_> =
            self.parameters().iter().map(|parameter| (parameter, encode(parameter))).collect();
        let views = encoded.iter().map(|(parameter, bytes)| {
            (parameter.name(), TensorView::new(Dtype::F32, parameter.shape().to_vec(), bytes).expect(VALID))
        });
        let mut bytes = safetensors::serialize(views, Some(metadata)).expect(VALID);

        // The metadata comes out in a hash map's order. Sorting it leaves the header's length as it is.
        let (header_len, _) = SafeTensors::read_metadata(&bytes).expect(VALID);
        let header = &mut bytes[LENGTH_BYTES..][..header_len];
        let mut json: serde_json::Value = serde_json::from_slice(header).expect(VALID);
        json.sort_all_objects();
        header.copy_from_slice(&pad_with_spaces(json.to_string(), header_len));
        bytes
    }

    /// Reads what [`Self::to_bytes`] wrote, in this version or an earlier one.
    pub fn from_bytes(bytes: &[u8], compute: Compute) -> Result<Self> {
        let (_, header) = SafeTensors::read_metadata(bytes).map_err(damaged)?;
        let metadata = header.metadata().clone().unwrap_or_default();
        let format: u32 = field(&metadata, "format")?;
        if format > FORMAT {
            let problem = format!(
                "the model has format {format}, but this version reads up to {FORMAT}; upgrade earwright"
            );
            return Err(Error::ModelFile(problem));
        }
        let config: RecogniserConfig = field(&metadata, "settings")?;
        let stored =
            metadata.contains_key("vocabulary").then(|| field(&metadata, "vocabulary")).transpose()?;
        let vocabulary = Vocabulary { words: field(&metadata, "labels")?, ..stored.unwrap_or_default() };
        if !vocabulary.is_sound(config.model.phone_states) {
            return Err(damaged("its `labels` and `vocabulary` do not fit together"));
        }
        let mut recogniser = config.assemble(vocabulary, compute).map_err(damaged)?;

        let tensors = SafeTensors::deserialize(bytes).map_err(damaged)?;
        for expected in recogniser.parameters().clone().iter() {
            let (name, shape) = (expected.name(), expected.shape());
            let stored = tensors.tensor(name).map_err(damaged)?;
            if stored.dtype() != Dtype::F32 || stored.shape() != shape {
                return Err(damaged(format!("`{name}` is not an f32 array of shape {shape:?}")));
            }
            let values =
                stored.data().as_chunks().0.iter().map(|&bytes| f64::from(f32::from_le_bytes(bytes)));
            if !values.clone().all(f64::is_finite) {
                return Err(damaged(format!("`{name}` holds a value that is not a finite number")));
            }
            recogniser.parameters_mut().set(name, values);
        }
        recogniser.is_estimated = true;
        Ok(recogniser)
    }
}

fn pad_with_spaces(text: String, len: usize) -> Vec<u8> {
    let mut bytes = text.into_bytes();
    bytes.resize(len, b' ');
    bytes
}

fn field<T: DeserializeOwned>(metadata: &HashMap<String, String>, key: &str) -> Result<T> {
    let text = metadata.get(key).ok_or_else(|| damaged(format!("its metadata has no `{key}`")))?;
    serde_json::from_str(text).map_err(|error| damaged(format!("its `{key}`: {error}")))
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::ModelFile(format!(
        "not an earwright model, or a damaged one ({cause}); use a file from a run's `models` folder"
    ))
}
