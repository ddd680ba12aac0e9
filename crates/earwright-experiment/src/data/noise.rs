//! The `[noise]` section: what is added to every recording of the corpus.

use std::path::PathBuf;

use earwright_corpus::{Audio, Noise};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::hexadecimal;
use crate::paths::{check_path, located};
use crate::{Error, Result};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct NoiseConfig {
    /// Without it, nothing is added.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub snr_db: Option<f64>,
    /// Without it, the noise is synthetic and like traffic.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub recording: Option<PathBuf>,
    /// The share of the training items that are put between pauses of synthetic background.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pause_share: Option<f64>,
}

impl NoiseConfig {
    pub fn check(&self) -> earwright::Result<()> {
        earwright::Error::unless_within("snr_db", self.snr_db.unwrap_or(0.0), -40.0..=200.0)?;
        earwright::Error::unless_within("pause_share", self.pause_share.unwrap_or(0.0), 0.0..=1.0)?;
        self.recording.iter().try_for_each(|path| check_path("recording", path))
    }

    /// The noise and its signal-to-noise ratio, if there is any.
    pub fn source(&self) -> Result<Option<(Noise, f64)>> {
        let Some(snr_db) = self.snr_db else { return Ok(None) };
        let noise = match &self.recording {
            Some(path) => {
                Noise::recording(Audio::read(&located(path))?.0).map_err(|error| Error::file(path, error))?
            }
            None => Noise::traffic(),
        };
        Ok(Some((noise, snr_db)))
    }

    /// SHA-256 of the recording's samples, if one is added.
    pub fn digest(&self) -> Result<Option<String>> {
        let Some(path) = self.snr_db.and(self.recording.as_ref()) else { return Ok(None) };
        let (audio, mut digest) = (Audio::read(&located(path))?.0, Sha256::new());
        digest.update(audio.sample_rate_hz.to_le_bytes());
        audio.samples.iter().for_each(|sample| digest.update(sample.to_le_bytes()));
        Ok(Some(hexadecimal(digest)))
    }

    /// What the table of results should say of it.
    pub fn describe(&self) -> Option<String> {
        let source = self
            .recording
            .as_ref()
            .map_or("synthetic traffic-like noise".into(), |path| path.display().to_string());
        self.snr_db.map(|snr_db| format!("{source} at {snr_db} dB"))
    }
}
