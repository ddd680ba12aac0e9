//! One utterance's values off the tape.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use burn::tensor::{Tensor, TensorData};

use crate::{Compute, Interruption, Lengths, math};

/// One utterance's values off the tape, `[frames, width]`: an input, features or scores. Cloning shares them.
#[derive(Clone)]
pub struct FrameMatrix {
    values: OnceLock<Arc<Vec<f32>>>,
    /// Present if the values live elsewhere, such as on disk.
    fetch: Option<Fetch>,
    frames: usize,
    width: usize,
    /// Present if pauses were left out: where each frame lay, in frame shifts.
    places: Option<Arc<[f64]>>,
}

/// Where values come from that are not kept.
#[derive(Clone)]
enum Fetch {
    Whole(Arc<dyn Fn() -> Vec<f32> + Send + Sync>),
    /// Any run of frames.
    Part(Arc<dyn Fn(Range<usize>) -> Vec<f32> + Send + Sync>),
}

impl FrameMatrix {
    /// From row-major `values`. Panics unless they fill one or more whole frames.
    pub fn new(values: Vec<f32>, width: usize) -> Self {
        assert!(
            !values.is_empty() && values.len().is_multiple_of(width),
            "not whole frames of {width} values"
        );
        Self::shared(values, width)
    }

    /// One or more `frames` whose row-major values `fetch` gives whenever they are needed.
    ///
    /// Training and decoding let go of them again. [`Self::values`] and [`Self::frame`] keep them in memory.
    pub fn on_demand(
        frames: usize,
        width: usize,
        fetch: impl Fn() -> Vec<f32> + Send + Sync + 'static,
    ) -> Self {
        assert!(frames > 0 && width > 0, "a matrix needs a frame, and a frame a value");
        Self {
            values: OnceLock::new(),
            fetch: Some(Fetch::Whole(Arc::new(fetch))),
            frames,
            width,
            places: None,
        }
    }

    /// The same, where `fetch` gives any run of frames. [Selecting](Self::select) some then needs no others in memory.
    pub(crate) fn in_parts(
        frames: usize,
        width: usize,
        fetch: impl Fn(Range<usize>) -> Vec<f32> + Send + Sync + 'static,
    ) -> Self {
        Self {
            values: OnceLock::new(),
            fetch: Some(Fetch::Part(Arc::new(fetch))),
            frames,
            width,
            places: None,
        }
    }

    /// The number of rows.
    pub fn frames(&self) -> usize {
        self.frames
    }

    /// The number of values in a frame.
    pub fn width(&self) -> usize {
        self.width
    }

    /// All values, frame after frame.
    pub fn values(&self) -> &[f32] {
        self.values.get_or_init(|| {
            let values = match &self.fetch {
                Some(Fetch::Whole(fetch)) => fetch(),
                Some(Fetch::Part(fetch)) => fetch(0..self.frames),
                None => Vec::new(),
            };
            assert_eq!(values.len(), self.frames * self.width, "the values fetched do not fill the matrix");
            values.into()
        })
    }

    /// The values of one frame.
    pub fn frame(&self, frame: usize) -> &[f32] {
        &self.values()[frame * self.width..][..self.width]
    }

    /// Where `frame` starts in its recording, in frame shifts: its own number, unless pauses were left out.
    pub fn place_in_recording(&self, frame: usize) -> f64 {
        self.places.as_ref().map_or(frame as f64, |places| places[frame])
    }

    /// Whether every value is zero, as the magnitudes of digital silence are.
    pub fn is_zero(&self) -> bool {
        const AT_ONCE: usize = 1024;
        let are_zero = |values: &[f32]| values.iter().all(|&value| value == 0.0);
        match &self.fetch {
            Some(Fetch::Part(fetch)) => (0..self.frames)
                .step_by(AT_ONCE)
                .all(|first| are_zero(&fetch(first..self.frames.min(first + AT_ONCE)))),
            _ => are_zero(self.clone().values()),
        }
    }

    /// The same, with each frame's place in its recording.
    pub(crate) fn placed(self, places: Vec<f64>) -> Self {
        Self { places: Some(places.into()), ..self }
    }

    /// Itself if it has `frames` frames or more; otherwise its frames repeated evenly to make that many.
    #[must_use]
    pub fn stretched_to(&self, frames: usize) -> Self {
        if self.frames >= frames {
            return self.clone();
        }
        self.select((0..frames).map(|frame| frame * self.frames / frames))
    }

    /// One or more of its `frames`, in any order and any number of times.
    pub(crate) fn select(&self, frames: impl Iterator<Item = usize>) -> Self {
        if let (Some(Fetch::Part(fetch)), None) = (&self.fetch, self.values.get()) {
            let frames = Vec::from_iter(frames);
            let mut runs =
                frames.chunk_by(|a, b| a + 1 == *b).map(|run| fetch(run[0]..run[run.len() - 1] + 1));
            let mut values = runs.next().unwrap_or_default();
            runs.for_each(|run| values.extend(run));
            return Self::new(values, self.width);
        }
        let (own, mut values) = (self.clone(), Vec::with_capacity(frames.size_hint().0 * self.width));
        frames.for_each(|frame| values.extend_from_slice(own.frame(frame)));
        Self::new(values, self.width)
    }

    /// Stacks one or more matrices of one width as `[batch, frames, width]`, padded with zeros.
    pub fn pad(matrices: &[Self], compute: &Compute) -> (Tensor<3>, Lengths) {
        // Every shard of training and decoding begins here.
        Interruption::heed();
        let lengths = Lengths::new(matrices.iter().map(Self::frames));
        let shape = [matrices.len(), lengths.padded(), matrices[0].width];
        if let Some(odd) = matrices.iter().find(|matrix| matrix.width != shape[2]) {
            panic!(
                "a matrix of shape [{}, {}] does not fit a batch of shape {shape:?}",
                odd.frames, odd.width
            );
        }
        let mut values = Vec::with_capacity(shape.iter().product());
        // What a clone fetches goes when the clone does.
        for (at, matrix) in matrices.iter().cloned().enumerate() {
            values.extend_from_slice(matrix.values());
            values.resize((at + 1) * shape[1] * shape[2], 0.0);
        }
        (compute.tensor(TensorData::new(values, shape)), lengths)
    }

    /// The real frames of each utterance in `padded` `[batch, frames, width]`.
    pub fn unpad(padded: &Tensor<3>, lengths: &Lengths) -> Vec<Self> {
        let [_, frames, width] = lengths.check("values", padded);
        let values: Vec<f32> = math::elements(padded);
        let utterances = values.chunks(frames * width).zip(lengths.frames());
        utterances.map(|(values, length)| Self::shared(values[..length * width].into(), width)).collect()
    }

    /// From `[batch, frames, width]` for each stream to `[utterances][streams]`.
    pub(crate) fn by_utterance(streams: &[Tensor<3>], lengths: &Lengths) -> Vec<Vec<Self>> {
        let streams: Vec<_> = streams.iter().map(|stream| Self::unpad(stream, lengths)).collect();
        let of_utterance = |at: usize| streams.iter().map(|stream| stream[at].clone()).collect();
        (0..lengths.frames().len()).map(of_utterance).collect()
    }

    fn shared(values: Vec<f32>, width: usize) -> Self {
        Self {
            frames: values.len() / width,
            values: Arc::new(values).into(),
            fetch: None,
            width,
            places: None,
        }
    }
}

impl PartialEq for FrameMatrix {
    fn eq(&self, other: &Self) -> bool {
        self.width == other.width && self.clone().values() == other.clone().values()
    }
}

impl std::fmt::Debug for FrameMatrix {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("FrameMatrix")
            .field("frames", &self.frames)
            .field("width", &self.width)
            .finish_non_exhaustive()
    }
}
