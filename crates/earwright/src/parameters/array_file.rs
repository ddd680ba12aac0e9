//! Parameters and text as the bytes of a safetensors file.

use std::collections::HashMap;

use safetensors::tensor::TensorView;
use safetensors::{Dtype, SafeTensors};
use serde::de::DeserializeOwned;

use super::checksum::{self, Checksum};
use super::{Parameter, Parameters, modules};

/// Each (prefix, parameters) of `sets` as `f32` tensors, and the bytes of each of `tables` as a `u32` one. The same input always gives the same bytes.
pub(crate) fn to_bytes(
    sets: &[(&str, &Parameters)],
    tables: &[(&str, Vec<u8>)],
    metadata: HashMap<String, String>,
) -> Vec<u8> {
    const VALID: &str = "a parameter's values fill its shape";
    let encode = |parameter: &Parameter| {
        parameter.values().into_iter().flat_map(|value| (value as f32).to_le_bytes()).collect()
    };
    let each = sets.iter().flat_map(|(prefix, set)| set.iter().map(move |parameter| (prefix, parameter)));
    let encoded: Vec<(_, _, Vec<u8>)> = each
        .map(|(prefix, parameter)| {
            (format!("{prefix}{}", parameter.name()), parameter.shape(), encode(parameter))
        })
        .collect();
    let views = encoded.iter().map(|(name, shape, bytes)| {
        (name.as_str(), TensorView::new(Dtype::F32, shape.to_vec(), bytes).expect(VALID))
    });
    let views = views.chain(tables.iter().map(|(name, bytes)| {
        (*name, TensorView::new(Dtype::U32, vec![bytes.len() / size_of::<u32>()], bytes).expect(VALID))
    }));
    let mut bytes = safetensors::serialize(views, Some(metadata)).expect(VALID);

    // The metadata comes out in a hash map's order. Sorting it leaves the header's length as it is.
    let header = checksum::header(&bytes).expect(VALID);
    let mut json: serde_json::Value = serde_json::from_slice(&bytes[header.clone()]).expect(VALID);
    json.sort_all_objects();
    let mut unwritten = &mut bytes[header];
    serde_json::to_writer(&mut unwritten, &json).expect(VALID);
    unwritten.fill(b' ');
    Checksum::added_to(bytes)
}

/// An opened file. Its errors are causes, for the caller to explain.
pub(crate) struct ArrayFile<'a> {
    tensors: SafeTensors<'a>,
    metadata: HashMap<String, String>,
}

impl<'a> ArrayFile<'a> {
    pub fn open(bytes: &'a [u8]) -> Result<Self, String> {
        let (_, header) = SafeTensors::read_metadata(bytes).map_err(|error| error.to_string())?;
        let tensors = SafeTensors::deserialize(bytes).map_err(|error| error.to_string())?;
        Ok(Self { tensors, metadata: header.metadata().clone().unwrap_or_default() })
    }

    /// The JSON under `key` in the metadata.
    pub fn field<T: DeserializeOwned>(&self, key: &str) -> Result<T, String> {
        self.optional_field(key)?.ok_or_else(|| format!("its metadata has no `{key}`"))
    }

    pub fn optional_field<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>, String> {
        let read =
            |text: &String| serde_json::from_str(text).map_err(|error| format!("its `{key}`: {error}"));
        self.metadata.get(key).map(read).transpose()
    }

    /// That of the tensor `name`.
    pub fn shape(&self, name: &str) -> Result<Vec<usize>, String> {
        let stored = self.tensors.tensor(name).map_err(|error| error.to_string())?;
        let is_sound = stored.dtype() == Dtype::F32 && !stored.data().is_empty();
        is_sound
            .then(|| stored.shape().into())
            .ok_or_else(|| format!("`{name}` is not an f32 array with values"))
    }

    /// The `u32` tensor of that `name`, if there is one.
    pub fn table(&self, name: &str) -> Option<Vec<u32>> {
        Some(self.table_bytes(name)?.as_chunks().0.iter().map(|&bytes| u32::from_le_bytes(bytes)).collect())
    }

    /// The same as it is stored.
    pub fn table_bytes(&self, name: &str) -> Option<&'a [u8]> {
        Some(self.tensors.tensor(name).ok().filter(|stored| stored.dtype() == Dtype::U32)?.data())
    }

    /// Gives each of `parameters` the values that are stored under its name after `prefix`.
    pub fn fill(&self, prefix: &str, parameters: &mut Parameters) -> Result<(), String> {
        for expected in parameters.clone().iter() {
            let (name, shape) = (format!("{prefix}{}", expected.name()), expected.shape());
            let or_tied =
                |absent| modules::tied_name(&name).map_or(Err(absent), |tied| self.tensors.tensor(&tied));
            let stored = self.tensors.tensor(&name).or_else(or_tied).map_err(|error| error.to_string())?;
            if stored.dtype() != Dtype::F32 || stored.shape() != shape {
                return Err(format!("`{name}` is not an f32 array of shape {shape:?}"));
            }
            let values =
                stored.data().as_chunks().0.iter().map(|&bytes| f64::from(f32::from_le_bytes(bytes)));
            if !values.clone().all(f64::is_finite) {
                return Err(format!("`{name}` holds a value that is not a finite number"));
            }
            parameters.set(expected.name(), values);
        }
        Ok(())
    }
}
