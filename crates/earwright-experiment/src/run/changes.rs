//! Which systems of a stored run still stand, and which must be trained.

use std::path::Path;

use crate::{Error, Notice, Result};

/// How a planned run differs from a stored one that it can go on from.
#[derive(Debug, Default)]
pub(crate) struct Changes {
    /// The systems that the stored run did not train.
    pub added: Vec<String>,
    /// Those whose stored results are no longer the ones that their settings, files and code give.
    pub stale: Vec<Stale>,
    /// Whether anything else differs, such as the planned tests or the number of seeds.
    pub is_presented_anew: bool,
    /// What may have changed the results, and is let pass.
    pub warnings: Vec<String>,
}

#[derive(Debug)]
pub(crate) struct Stale {
    pub system: String,
    /// Continues "was made with". It may be a parent's.
    pub cause: String,
    /// Whether nothing but code has changed.
    pub is_of_code: bool,
}

impl Changes {
    pub fn is_empty(&self) -> bool {
        self.added.is_empty() && self.stale.is_empty() && !self.is_presented_anew
    }

    pub fn is_stale(&self, system: &str) -> bool {
        self.stale.iter().any(|own| own.system == system)
    }

    /// Refuses if any system of the run at `path` is stale.
    pub fn refuse_stale(&self, path: &Path) -> Result<()> {
        self.stale.first().map_or(Ok(()), |first| Err(self.refusal(path, first)))
    }

    /// The same, unless only code has changed. Whoever mends a part that has failed expects the run to go on.
    pub fn refuse_other_settings(&self, path: &Path) -> Result<()> {
        self.stale.iter().find(|own| !own.is_of_code).map_or(Ok(()), |first| Err(self.refusal(path, first)))
    }

    fn refusal(&self, path: &Path, first: &Stale) -> Error {
        let problem = format!(
            "was made with {}, so {} must be trained again; add `--retrain` (`retrain=True` in Python), which keeps \
             the other systems, or undo that change, or give `--out` another folder",
            first.cause,
            self.stale_names()
        );
        Error::file(path, problem)
    }

    fn stale_names(&self) -> String {
        names(self.stale.iter().map(|own| &own.system))
    }

    /// What the user should know as the run goes on.
    pub fn notices(&self) -> impl Iterator<Item = Notice> {
        let retrained = self.stale.first().map(|first| {
            Notice::Warning(format!(
                "the run was made with {}; training again: {}",
                first.cause,
                self.stale_names()
            ))
        });
        let added = (!self.added.is_empty())
            .then(|| Notice::Note(format!("joining the run: {}", names(&self.added))));
        self.warnings.iter().cloned().map(Notice::Warning).chain(retrained).chain(added)
    }
}

pub(super) fn names<'a>(names: impl IntoIterator<Item = &'a String>) -> String {
    names.into_iter().map(|name| format!("`{name}`")).collect::<Vec<_>>().join(", ")
}
