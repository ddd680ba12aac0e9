//! What an utterance offers a front-end: named matrices, each at its own rate.

use std::fmt;

use crate::FrameMatrix;

/// The name of something that a front-end can take.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Input {
    /// STFT magnitudes, `[frames, bins]`.
    Magnitudes,
    /// The waveform, one frame shift to a row: `[frames, samples]`. Row after row, it is the recording.
    Samples,
    /// The stored features that take the place of audio, `[frames, dims]`.
    Features,
    /// Stored features beside the audio, `[rows, dims]`, by the name of their column in a manifest.
    Column(String),
}

impl fmt::Display for Input {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Magnitudes => formatter.write_str("magnitudes"),
            Self::Samples => formatter.write_str("samples"),
            Self::Features => formatter.write_str("stored features"),
            Self::Column(name) => write!(formatter, "the features of column `{name}`"),
        }
    }
}

/// One utterance's inputs. Cloning shares their values.
///
/// The *main* input, magnitudes or stored features, has a row for each frame. Every other keeps its own rate, and knows
/// which of its rows lies at each frame. So frames can be repeated, dropped or cut out without resampling anything.
#[derive(Clone, Debug, PartialEq)]
pub struct Inputs {
    pub(super) main: FrameMatrix,
    pub(super) others: Vec<Synchronised>,
}

/// An input at its own rate.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Synchronised {
    pub input: Input,
    pub values: FrameMatrix,
    /// `[frames, 1]`: the row of the values at each frame. As a matrix it can live on disk with them.
    rows: FrameMatrix,
}

impl Synchronised {
    pub fn rows(&self) -> Vec<usize> {
        let last = self.values.frames() - 1;
        self.rows.clone().values().iter().map(|&row| (row as usize).min(last)).collect()
    }

    fn new(input: Input, values: FrameMatrix, rows: impl Iterator<Item = usize>) -> Self {
        Self { input, values, rows: FrameMatrix::new(rows.map(|row| row as f32).collect(), 1) }
    }
}

impl Inputs {
    /// Of the `main` input alone, `[frames, bins]` or `[frames, dims]`.
    pub fn new(main: FrameMatrix) -> Self {
        Self { main, others: Vec::new() }
    }

    /// The same with the features of a `column`, `[rows, dims]`, which cover the whole recording, pauses included.
    /// A row lasts `frames_per_row` frame shifts.
    #[must_use]
    pub fn with_column(mut self, column: &str, values: FrameMatrix, frames_per_row: f64) -> Self {
        let row = |frame| ((self.main.place_in_recording(frame) + 0.5) / frames_per_row) as usize;
        let added = Synchronised::new(Input::Column(column.into()), values, (0..self.frames()).map(row));
        self.others.retain(|other| other.input != added.input);
        self.others.push(added);
        self
    }

    /// The same with `samples` `[frames, samples]`.
    pub(crate) fn with_samples(mut self, samples: FrameMatrix) -> Self {
        self.others.push(Synchronised::new(Input::Samples, samples, 0..self.frames()));
        self
    }

    /// The number of frames.
    pub fn frames(&self) -> usize {
        self.main.frames()
    }

    /// The magnitudes, or the stored features that take the place of audio.
    pub fn main(&self) -> &FrameMatrix {
        &self.main
    }

    /// An input other than the main one, at its own rate.
    pub fn get(&self, input: &Input) -> Option<&FrameMatrix> {
        self.other(input).map(|other| &other.values)
    }

    /// Everything that it holds, for a cache to store: the main input, then two matrices for each of the `others`.
    /// Panics if it lacks one.
    pub fn to_matrices(&self, others: &[Input]) -> Vec<FrameMatrix> {
        let pairs = others.iter().map(|input| self.expect(input)).flat_map(|own| [&own.values, &own.rows]);
        [&self.main].into_iter().chain(pairs).cloned().collect()
    }

    /// What [`Self::to_matrices`] took apart. Panics if there are too few `matrices`.
    pub fn from_matrices(others: &[Input], matrices: impl IntoIterator<Item = FrameMatrix>) -> Self {
        let mut matrices = matrices.into_iter();
        let mut next = || matrices.next().expect("there is one matrix, and two for each other input");
        let main = next();
        let other = |input: &Input| Synchronised { input: input.clone(), values: next(), rows: next() };
        Self { main, others: others.iter().map(other).collect() }
    }

    /// One or more of its `frames`, in any order and any number of times. The other inputs lose only the rows before the
    /// earliest and after the latest.
    #[must_use]
    pub fn select(&self, frames: impl IntoIterator<Item = usize>) -> Self {
        let frames: Vec<usize> = frames.into_iter().collect();
        let select = |other: &Synchronised| {
            let all = other.rows();
            let rows = || frames.iter().map(|&frame| all[frame]);
            let (first, last) = (rows().min().unwrap_or(0), rows().max().unwrap_or(0));
            Synchronised::new(
                other.input.clone(),
                other.values.select(first..=last),
                rows().map(|row| row - first),
            )
        };
        Self {
            main: self.main.select(frames.iter().copied()),
            others: self.others.iter().map(select).collect(),
        }
    }

    /// Itself if it has `frames` frames or more; otherwise its frames repeated evenly to make that many.
    #[must_use]
    pub fn stretched_to(&self, frames: usize) -> Self {
        match self.frames() {
            own if own >= frames => self.clone(),
            own => self.select((0..frames).map(|frame| frame * own / frames)),
        }
    }

    /// The same with a new `main` input, and with what `change` makes of each other one, all in their old shapes.
    pub(crate) fn changed(
        self,
        main: FrameMatrix,
        mut change: impl FnMut(&Synchronised) -> FrameMatrix,
    ) -> Self {
        let changed = |other: Synchronised| Synchronised { values: change(&other), ..other };
        Self { main, others: self.others.into_iter().map(changed).collect() }
    }

    pub(super) fn expect(&self, input: &Input) -> &Synchronised {
        self.other(input).unwrap_or_else(|| panic!("the front-end takes {input}, which an utterance lacks"))
    }

    fn other(&self, input: &Input) -> Option<&Synchronised> {
        self.others.iter().find(|other| other.input == *input)
    }
}

impl From<FrameMatrix> for Inputs {
    fn from(main: FrameMatrix) -> Self {
        Self::new(main)
    }
}

impl From<&FrameMatrix> for Inputs {
    fn from(main: &FrameMatrix) -> Self {
        Self::new(main.clone())
    }
}

impl From<&Self> for Inputs {
    fn from(inputs: &Self) -> Self {
        inputs.clone()
    }
}
