//! How far a hypothesis can be believed.

use crate::{FrameMatrix, Hypothesis, Recogniser, Segment};

/// The evidence at which confidence is a half, and how much more multiplies its odds by e. Right answers and wrong ones
/// part about there on the dev sets of digits, commands and sentences.
const OF_A_WORD: (f64, f64) = (0.92, 0.06);
const OF_A_SENTENCE: (f64, f64) = (0.84, 0.03);

impl Recogniser {
    /// From 0 to 1: how sure it is that `heard` is what was said in `magnitudes` `[frames, bins]`. It falls for sounds
    /// that are not speech and for words outside the vocabulary, and is 0 for digital silence and for no words.
    ///
    /// The evidence is the [fit](Segment::fit) of the words, and for an isolated word also its lead over the next, on the
    /// same scale. It ranks answers well, but is no calibrated probability.
    pub fn confidence(&self, magnitudes: &FrameMatrix, heard: &Hypothesis) -> f64 {
        let alignment = self.align(magnitudes, &self.words_of(&heard.label));
        let Some(alignment) = alignment.ok().filter(|_| !magnitudes.is_zero()) else { return 0.0 };
        // A sentence's nearest rival differs in one word, however good the rest are.
        let (lead, (middle, width)) = match self.is_connected() {
            true => (0.0, OF_A_SENTENCE),
            false => (self.lead(magnitudes, heard, &alignment), OF_A_WORD),
        };
        let evidence = Segment::fit(&alignment) + lead;
        if evidence.is_nan() { 0.0 } else { 1.0 / (1.0 + ((middle - evidence) / width).exp()) }
    }

    /// How far `heard` scores above the best other word, as a share of how far the best states score above the mean.
    fn lead(&self, magnitudes: &FrameMatrix, heard: &Hypothesis, alignment: &[Segment]) -> f64 {
        let best_two = self.n_best([magnitudes], 2).concat();
        let rival =
            best_two.iter().find(|other| other.label != heard.label).map_or(heard.score, |rival| rival.score);
        let spread: f64 =
            alignment.iter().filter(|segment| segment.word.is_some()).map(|segment| segment.spread).sum();
        (heard.score - rival) / spread
    }
}
