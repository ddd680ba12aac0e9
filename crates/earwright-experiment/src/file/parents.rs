//! A system's `from`.

use serde::{Deserialize, Serialize};

/// The earlier systems or saved models whose trained parts, and their settings, a system starts from.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Parents {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub frontend: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub models: Option<String>,
    /// Their streams stand side by side, in place of `frontend` and `models`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub streams: Vec<String>,
    /// It aligns the training utterances, and passes on nothing else.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub alignment: Option<String>,
}

impl Parents {
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.frontend
            .iter()
            .chain(&self.models)
            .chain(&self.streams)
            .chain(&self.alignment)
            .map(String::as_str)
    }

    /// The sections that a system can override, each with the parent whose settings it starts from.
    pub fn by_section(&self) -> [(&'static str, Option<&String>); 5] {
        let [frontend, models] =
            [&self.frontend, &self.models].map(|name| name.as_ref().or(self.streams.first()));
        [
            ("noise", frontend),
            ("audio", frontend),
            ("frontend", frontend),
            ("model", models),
            ("decoder", models),
        ]
    }
}
