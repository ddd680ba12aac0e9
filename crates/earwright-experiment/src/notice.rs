//! News for the person who waits.

use earwright::train::Event;

/// Something to show while work goes on.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Notice {
    /// A plain fact, such as the size of the corpus.
    Note(String),
    /// Something that may spoil the results.
    Warning(String),
    /// A pass over the training data has ended.
    #[non_exhaustive]
    Progress {
        /// The system and its stage.
        task: String,
        /// Passes so far.
        done: usize,
        /// Passes in all.
        total: usize,
        /// The figures that describe it.
        summary: String,
    },
}

impl Notice {
    pub(crate) fn from_event(task: &str, event: Event) -> Option<Self> {
        match event {
            Event::Progress { done, total, summary, .. } => {
                Some(Self::Progress { task: task.into(), done, total, summary })
            }
            Event::Warning(warning) => Some(Self::Warning(format!("{task}: {warning}"))),
            _ => None,
        }
    }
}
