//! The `[noise]` section: what is added to every recording of the corpus.

use std::path::PathBuf;

use earwright_corpus::{Audio, Channel, Noise};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::fingerprint::hexadecimal;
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
    /// The noise is filtered to lie between these two frequencies.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub band_hz: Option<[f64; 2]>,
    /// A line that the speech comes over, after the noise is added.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub channel: Option<ChannelConfig>,
    /// The share of the training items that are put between pauses of synthetic background.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pause_share: Option<f64>,
}

/// The settings of a [`Channel`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ChannelConfig {
    band_hz: [f64; 2],
    colour_db: f64,
    snr_db: f64,
}

impl Default for ChannelConfig {
    fn default() -> Self {
        let Channel { band_hz, colour_db, snr_db, .. } = Channel::default();
        Self { band_hz, colour_db, snr_db }
    }
}

impl ChannelConfig {
    fn check(&self) -> earwright::Result<()> {
        check_band(self.band_hz)?;
        earwright::Error::unless_within("colour_db", self.colour_db, 0.0..=40.0)?;
        earwright::Error::unless_within("snr_db", self.snr_db, -40.0..=200.0)
    }

    pub fn init(&self) -> Channel {
        let mut channel = Channel::default();
        (channel.band_hz, channel.colour_db, channel.snr_db) = (self.band_hz, self.colour_db, self.snr_db);
        channel
    }

    fn describe(&self) -> String {
        let Self { band_hz: [low, high], colour_db, snr_db } = self;
        let colour =
            if *colour_db > 0.0 { format!(", coloured at random by {colour_db} dB") } else { String::new() };
        format!("a simulated line of {low} to {high} Hz{colour}, with hiss at {snr_db} dB")
    }
}

fn check_band([low_hz, high_hz]: [f64; 2]) -> earwright::Result<()> {
    earwright::Error::unless_within("band_hz.0", low_hz, 0.0..=1e5)?;
    earwright::Error::unless_within("band_hz.1", high_hz, low_hz + 1.0..=1e6)
}

impl NoiseConfig {
    pub fn check(&self) -> earwright::Result<()> {
        earwright::Error::unless_within("snr_db", self.snr_db.unwrap_or(0.0), -40.0..=200.0)?;
        earwright::Error::unless_within("pause_share", self.pause_share.unwrap_or(0.0), 0.0..=1.0)?;
        self.band_hz.into_iter().try_for_each(check_band)?;
        self.channel.iter().try_for_each(ChannelConfig::check).map_err(|error| error.under("channel"))?;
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
        let noise = self.band_hz.map(|band_hz| noise.within(band_hz)).transpose()?.unwrap_or(noise);
        Ok(Some((noise, snr_db)))
    }

    /// Whether an item's split has a say in what is added to it.
    pub fn follows_the_split(&self) -> bool {
        self.snr_db.is_some() || self.channel.is_some() || self.pause_share.is_some()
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
        let band = self.band_hz.map_or(String::new(), |[low, high]| format!(" from {low} to {high} Hz"));
        let added = self.snr_db.map(|snr_db| format!("{source}{band} at {snr_db} dB"));
        added
            .into_iter()
            .chain(self.channel.as_ref().map(ChannelConfig::describe))
            .reduce(|added, line| format!("{added}, then {line}"))
    }
}
