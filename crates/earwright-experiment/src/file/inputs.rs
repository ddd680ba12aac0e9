//! The files that an experiment reads besides its corpus.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use earwright::TopologyConfig;
use sha2::{Digest, Sha256};

use super::stage::PHONE_CLASSES;
use super::{Experiment, System, tables};
use crate::Result;
use crate::data::hexadecimal;
use crate::paths::located;

impl Experiment {
    /// Its own file, and those that its settings name.
    pub(crate) fn files(&self) -> impl Iterator<Item = PathBuf> {
        self.named_files().chain([Path::new(&self.source).into()])
    }

    /// Those of noise, topologies, saved models and phone classes, as its settings write them.
    pub(crate) fn named_files(&self) -> impl Iterator<Item = PathBuf> {
        let of_stages = self.systems.iter().flat_map(|system| &system.stages).flat_map(|stage| &stage.file);
        let noises = self.systems.iter().flat_map(|system| &system.noise.recording);
        let topologies = self.systems.iter().flat_map(|system| &system.topology_file);
        let models = self.systems.iter().flat_map(|system| system.saved.values()).map(|saved| &saved.path);
        noises.chain(topologies).chain(models).chain(of_stages).map(|path| located(path))
    }

    /// The manifest's columns that the systems take which are trained.
    pub(crate) fn columns(&self) -> BTreeSet<String> {
        self.needed().systems.iter().flat_map(|system| system.columns()).cloned().collect()
    }

    /// SHA-256 of each system's noise recording that there is.
    pub(crate) fn noise_digests(&self) -> Result<Vec<String>> {
        self.systems.iter().filter_map(|system| system.noise.digest().transpose()).collect()
    }

    /// SHA-256 of the noise recordings, phone classes, own topologies and saved models of the systems that are
    /// trained, if they have any.
    pub(crate) fn inputs_fingerprint(&self) -> Result<Option<String>> {
        fingerprint_of_files(&self.needed().systems)
    }
}

/// The same of any `systems`.
pub(crate) fn fingerprint_of_files(systems: &[System]) -> Result<Option<String>> {
    let noises = systems.iter().filter_map(|system| system.noise.digest().transpose());
    let stages = systems.iter().flat_map(|system| &system.stages);
    let classes = stages.filter_map(|stage| tables::write(&stage.part).remove(PHONE_CLASSES));
    let classes = classes.filter(|classes| classes.as_table().is_some_and(|table| !table.is_empty()));
    let topologies = systems.iter().filter_map(|system| match &system.config.model.topology {
        TopologyConfig::OpenFst(text) => Some(String::from(text.clone())),
        _ => None,
    });
    let models = systems.iter().flat_map(|system| system.saved.values());
    let mut inputs: Vec<String> = noises.collect::<Result<_>>()?;
    inputs.extend(classes.map(|classes| classes.to_string()).chain(topologies));
    inputs.extend(models.map(|saved| saved.digest.clone()));
    Ok((!inputs.is_empty()).then(|| hexadecimal(Sha256::new_with_prefix(inputs.join("\0")))))
}
