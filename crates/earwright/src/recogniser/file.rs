//! A recogniser as the bytes of one safetensors file.

use std::collections::HashMap;

use crate::parameters::array_file::{self, ArrayFile};
use crate::vocabulary::Vocabulary;
use crate::{Compute, Error, Recogniser, RecogniserConfig, Result};

/// The version of the model format that this build writes, and the newest that it reads.
const FORMAT: u32 = 1;

impl Recogniser {
    /// The parameters as `f32` tensors, with `format`, `settings` and `labels` as JSON in the metadata, and
    /// there too the `vocabulary` of a recogniser with phones or a language model.
    ///
    /// The same recogniser always gives the same bytes.
    pub fn to_bytes(&self) -> Vec<u8> {
        const VALID: &str = "a recogniser's own settings are valid";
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
        if !self.is_estimated {
            metadata.insert("estimated".into(), "false".into());
        }
        array_file::to_bytes(&[("", self.parameters())], metadata)
    }

    /// Reads what [`Self::to_bytes`] wrote, in this version or an earlier one.
    pub fn from_bytes(bytes: &[u8], compute: Compute) -> Result<Self> {
        let file = ArrayFile::open(bytes).map_err(damaged)?;
        let format: u32 = file.field("format").map_err(damaged)?;
        if format > FORMAT {
            let problem = format!(
                "the model has format {format}, but this version reads up to {FORMAT}; upgrade earwright"
            );
            return Err(Error::ModelFile(problem));
        }
        Self::from_file(&file, bytes.len() / size_of::<f32>(), compute).map_err(damaged)
    }

    /// `room` is how many values the file could hold, so that settings cannot claim more.
    fn from_file(file: &ArrayFile, room: usize, compute: Compute) -> Result<Self, String> {
        let config: RecogniserConfig = file.field("settings")?;
        let vocabulary = Vocabulary {
            words: file.field("labels")?,
            ..file.optional_field("vocabulary")?.unwrap_or_default()
        };
        if !vocabulary.is_sound(config.model.phone_states) {
            return Err("its `labels` and `vocabulary` do not fit together".into());
        }
        let mut recogniser =
            config.assemble(vocabulary, compute, 0, room).map_err(|error| error.to_string())?;
        file.fill("", recogniser.parameters_mut())?;
        recogniser.is_estimated = file.optional_field("estimated")?.unwrap_or(true);
        Ok(recogniser)
    }
}

fn damaged(cause: String) -> Error {
    Error::ModelFile(format!(
        "not an earwright model, or a damaged one ({cause}); use a file from a run's `models` folder"
    ))
}
