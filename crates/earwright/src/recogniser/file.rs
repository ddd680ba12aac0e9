//! A recogniser as the bytes of one safetensors file.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use crate::acoustic::registered::EMISSION_MODELS;
use crate::base::part::source_of;
use crate::frontend::Tap;
use crate::frontend::registered::{FRONT_ENDS, LAYERS};
use crate::parameters::array_file::{self, ArrayFile};
use crate::vocabulary::{StoredNgrams, StoredVocabulary};
use crate::{Checksum, Compute, Error, Recogniser, RecogniserConfig, Result};

/// The newest version of the model format that this build reads. It writes the oldest that can hold a model.
const FORMAT: u32 = 5;
/// The array of the n-grams, and the one that held them up to format 4. No parameter's name has a slash.
const LANGUAGE_MODEL: &str = "vocabulary/language_model";
const TRIE: &str = "vocabulary/ngrams";

impl Recogniser {
    /// The parameters as `f32` tensors, with `format`, `settings` and `labels` as JSON in the metadata, and
    /// there too the `vocabulary` of a recogniser with phones or a language model.
    ///
    /// The same recogniser always gives the same bytes. They carry a [`Checksum`].
    pub fn to_bytes(&self) -> Vec<u8> {
        const VALID: &str = "a recogniser's own settings are valid";
        let (vocabulary, ngrams) = (&self.hmms().vocabulary, self.grammar().and_then(|own| own.ngrams()));
        let RecogniserConfig { frontend, model, .. } = self.config();
        let takes_magnitudes_alone = frontend.feature_dims.is_empty()
            && self.front_end().other_inputs().is_empty()
            && frontend.branches.iter().all(|branch| branch.input != Tap::Features);
        let of_objectives: Vec<(&str, bool)> =
            self.objective_parameters().map(|own| (own.name(), own.is_trainable())).collect();
        let kinds = frontend.parts().chain(&model.emission).map(|part| &part.kind);
        let sources: BTreeMap<_, _> = kinds.filter_map(|kind| Some((kind, source_of(kind)?))).collect();
        let needs = [
            (5, self.is_connected() || vocabulary.has_counted_contexts()),
            (4, !frontend.layers.is_empty() || !of_objectives.is_empty()),
            (4, !model.topology.is_left_to_right() || !takes_magnitudes_alone),
            (3, self.adaptation.is_some() || !model.speaker.is_empty()),
            (2, !vocabulary.splits.is_empty()),
        ];
        let format = needs.into_iter().find(|need| need.1).map_or(1, |need| need.0);
        let mut metadata = HashMap::from([
            ("format".to_owned(), format.to_string()),
            ("settings".to_owned(), serde_json::to_string(self.config()).expect(VALID)),
            ("labels".to_owned(), serde_json::to_string(self.labels()).expect(VALID)),
        ]);
        if self.has_phones() || self.is_connected() {
            metadata.insert(
                "vocabulary".into(),
                serde_json::to_string(&StoredVocabulary::of(vocabulary)).expect(VALID),
            );
        }
        metadata.extend(ngrams.iter().map(|_| ("has_ngrams".into(), "true".into())));
        if let Some(stage) = &self.adaptation {
            metadata.insert("adaptation".into(), serde_json::to_string(stage.as_ref()).expect(VALID));
        }
        if let Some(durations) = &self.usual_durations {
            metadata
                .insert("usual_durations".into(), serde_json::to_string(durations.as_ref()).expect(VALID));
        }
        if !of_objectives.is_empty() {
            metadata
                .insert("objective_parameters".into(), serde_json::to_string(&of_objectives).expect(VALID));
        }
        if !sources.is_empty() {
            metadata.insert("sources".into(), serde_json::to_string(&sources).expect(VALID));
        }
        if !self.is_estimated {
            metadata.insert("estimated".into(), "false".into());
        }
        let tables: Vec<_> = ngrams.iter().map(|model| (LANGUAGE_MODEL, model.to_table())).collect();
        array_file::to_bytes(&[("", self.parameters())], &tables, metadata)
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
        let sources: BTreeMap<String, String> =
            file.optional_field("sources").map_err(damaged)?.unwrap_or_default();
        let is_registered =
            |kind: &str| LAYERS.has(kind) || FRONT_ENDS.has(kind) || EMISSION_MODELS.has(kind);
        if let Some((kind, source)) = sources.iter().find(|(kind, _)| !is_registered(kind)) {
            return Err(Error::ModelFile(format!(
                "the model has the part {kind:?}, which is not registered; first import {source:?}, which defines it, \
                 or on the command line give that file to `--import`"
            )));
        }
        let recogniser = Self::from_file(&file, bytes.len() / size_of::<f32>(), compute).map_err(damaged)?;
        // Last, since any other complaint says more.
        Checksum::verify(bytes).map_err(|cause| damaged(cause.into()))?;
        Ok(recogniser)
    }

    /// `room` is how many values the file could hold, so that settings cannot claim more.
    fn from_file(file: &ArrayFile, room: usize, compute: Compute) -> Result<Self, String> {
        let config: RecogniserConfig = file.field("settings")?;
        let ngrams = file
            .table_bytes(LANGUAGE_MODEL)
            .map(StoredNgrams::Table)
            .or(file.table_bytes(TRIE).map(StoredNgrams::Trie));
        let lacks_ngrams = ngrams.is_none() && file.optional_field("has_ngrams")? == Some(true);
        let stored: StoredVocabulary = file.optional_field("vocabulary")?.unwrap_or_default();
        let vocabulary = stored.open(file.field("labels")?, ngrams, &config.model).filter(|_| !lacks_ngrams);
        let vocabulary = vocabulary.ok_or("its `labels`, `vocabulary` and n-grams do not fit together")?;
        let mut recogniser =
            config.assemble(vocabulary, compute, 0, room).map_err(|error| error.to_string())?;
        let of_objectives: Vec<(String, bool)> =
            file.optional_field("objective_parameters")?.unwrap_or_default();
        for (name, is_trainable) in of_objectives {
            let (shape, parameters) = (file.shape(&name)?, recogniser.parameters_mut());
            let zeros = vec![0.0; shape.iter().product()];
            match parameters.get(&name) {
                Some(_) => return Err(format!("it has `{name}` twice")),
                None if is_trainable => parameters.insert(&name, &shape, zeros),
                None => parameters.insert_statistics(&name, &shape, zeros),
            }
        }
        file.fill("", recogniser.parameters_mut())?;
        recogniser.is_estimated = file.optional_field("estimated")?.unwrap_or(true);
        recogniser.adaptation = file.optional_field("adaptation")?.map(Arc::new);
        recogniser.usual_durations = file.optional_field("usual_durations")?.map(Arc::new);
        if recogniser.usual_durations.as_ref().is_some_and(|own| !own.fit(recogniser.states())) {
            return Err("its `usual_durations` do not fit its states".into());
        }
        Ok(recogniser)
    }
}

fn damaged(cause: String) -> Error {
    Error::ModelFile(format!(
        "not an earwright model, or a damaged one ({cause}); use a file from a run's `models` folder, or copy it again"
    ))
}
