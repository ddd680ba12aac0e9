//! The experiments that come with earwright.

use super::Experiment;
use crate::{Error, Model, Override, Result};

macro_rules! built_in {
    ($($name:literal),*) => { [$(($name, include_str!(concat!("../../builtin/", $name, ".toml")))),*] };
}

const BUILT_IN: &[(&str, &str)] = &built_in!(
    "quickstart",
    "dfe",
    "front-ends",
    "biem-table1",
    "biem-table2",
    "biem-table3",
    "hernando",
    "best",
    "adaptation",
    "connected",
    "large",
    "li-stern",
    "nitta",
    "li-murua"
);

impl Experiment {
    /// The names that [`Self::load`] knows without a file.
    pub fn built_in_names() -> impl Iterator<Item = &'static str> {
        BUILT_IN.iter().map(|(name, _)| *name)
    }

    /// The TOML of the built-in experiment of that `name`.
    pub fn built_in_text(name: &str) -> Result<&'static str> {
        let found = BUILT_IN.iter().find(|(own, _)| *own == name);
        found.map(|(_, text)| *text).ok_or_else(|| unknown(name, "is not a"))
    }
}

/// `denial` leads up to "built-in experiment".
pub(super) fn unknown(name: &str, denial: &str) -> Error {
    let suggestion = earwright::Error::suggestion(name, Experiment::built_in_names());
    let names = Experiment::built_in_names().collect::<Vec<_>>().join(", ");
    Error::experiment(name, format!("{denial} built-in experiment{suggestion}; those are {names}"))
}

impl Model {
    /// An untrained model whose every setting is the default, but for `overrides`. It gives the usual features.
    pub fn usual(overrides: &[Override]) -> Result<Self> {
        const USUAL: &str = "[[system]]\nname = 'usual'\nstages = [{ kind = 'baum-welch' }]";
        Experiment::parse("features", USUAL, overrides)?.untrained_model()
    }
}
