//! News for the person who waits.

/// Something to show while work goes on.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Notice {
    /// A plain fact, such as the size of the corpus.
    Note(String),
    /// Something that may spoil the results.
    Warning(String),
    /// A pass over the data has ended, or a long one is under way.
    #[non_exhaustive]
    Progress {
        /// The system and its stage.
        task: String,
        /// Passes so far.
        done: usize,
        /// Passes in all.
        total: usize,
        /// The figures that describe it, and the time left if that is long.
        summary: String,
    },
}
