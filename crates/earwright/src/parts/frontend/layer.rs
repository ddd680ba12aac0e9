//! Trainable functions of frames, which users can add to a front-end.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use burn::module::Module;
use burn::tensor::{Device, Tensor};

use crate::group::SPEAKER_SCALES;
use crate::parameters::modules;
use crate::{Compute, Error, Lengths, Parameter, Parameters, Result, randomness};

/// A longer one would make a frame outlast a word.
pub(super) const MAX_STRIDE: usize = 64;

/// A trainable function from frames to frames. The type holds its settings; its values are parameters in a
/// group named after its registered kind.
pub trait Layer: Send + Sync {
    /// Checks the settings, adds the starting values, and returns the number of values in an output frame.
    fn init(&self, setup: &mut LayerSetup) -> Result<usize>;

    /// From `input` `[batch, frames, inputs]`, zero in the padding, to `[batch, ⌈frames / stride⌉, outputs]`.
    ///
    /// A real frame's output must not depend on the padding.
    fn forward(&self, own: &LayerValues, input: Tensor<3>, lengths: &Lengths) -> Tensor<3>;

    /// How many input frames make one output frame. The layers after it, and the models, work at that lower rate.
    fn stride(&self) -> usize {
        1
    }

    /// Whether its outputs are a network's units, each of which a speaker may scale.
    fn has_units(&self) -> bool {
        false
    }

    /// Whether it acts in training even if no group of the front-end is trained, as dropout does, which has none. Features
    /// are then computed afresh in each step.
    fn acts_when_frozen(&self) -> bool {
        false
    }

    /// If it is a quantiser, whose outputs score its codes: the classes of segments that each code stands for.
    fn code_classes(&self) -> Option<&[Vec<String>]> {
        None
    }

    /// What a frame costs it, if it counts as part of the quantiser that ends its branch.
    fn quantiser_multiply_adds(&self, _input_dims: usize) -> Option<usize> {
        None
    }
}

/// Where a layer stands in the front-end.
#[derive(Clone, Debug)]
pub(super) struct LayerSite {
    /// Sets its parameters' names apart from those of other layers of its kind.
    pub place: String,
    pub bins_hz: Vec<f64>,
    pub centres_hz: Vec<f64>,
}

/// What a layer may ask and add before training.
pub struct LayerSetup<'a> {
    layer: &'a mut PlacedLayer,
    parameters: &'a mut Parameters,
}

impl LayerSetup<'_> {
    /// The number of values in an input frame.
    pub fn input_dims(&self) -> usize {
        self.layer.input_dims
    }

    /// The frequency of each bin of the magnitudes.
    pub fn bins_hz(&self) -> &[f64] {
        &self.layer.site.bins_hz
    }

    /// For a layer that is the filter-bank, evenly spaced centres for its channels; otherwise empty.
    pub fn centres_hz(&self) -> &[f64] {
        &self.layer.site.centres_hz
    }

    /// What the names of its parameters begin with, and all parameters: for a layer that keeps its arrays in its own way.
    pub fn prefix_and_parameters(&mut self) -> (String, &mut Parameters) {
        (self.layer.full_name(""), self.parameters)
    }

    /// Adds a trainable array, from row-major `values`.
    pub fn insert(&mut self, name: &str, shape: &[usize], values: impl IntoIterator<Item = f64>) {
        self.parameters.insert(&self.layer.full_name(name), shape, values);
    }

    /// The seed for its random starting values. It follows the layer's place, and the run's seed only under
    /// `frontend.follow_seed`.
    pub fn seed(&self) -> u64 {
        randomness::seed_for(&self.layer.site.place, self.parameters.seed())
    }

    /// Adds the arrays of the Burn module that `build` makes, with starting values from [`Self::seed`].
    pub fn insert_module<M: Module>(&mut self, build: impl FnOnce(&Device) -> M) {
        let number = self.layer.module_shapes.len();
        let module = modules::started(self.seed() ^ ((number as u64) << 56), build);
        let shapes = modules::shapes(&module);
        if !shapes.is_empty() {
            self.parameters.insert_built(&self.layer.module_name(number), &module);
            self.layer.module_shapes.push(shapes);
        }
    }
}

/// A layer's trainable values in one pass.
pub struct LayerValues<'a> {
    layer: &'a PlacedLayer,
    parameters: &'a Parameters,
    batch: usize,
    /// How often each module has been asked for.
    module_uses: Vec<AtomicUsize>,
}

impl LayerValues<'_> {
    /// Where constants are to be made.
    pub fn compute(&self) -> &Compute {
        self.parameters.compute()
    }

    /// All parameters of this pass.
    pub fn parameters(&self) -> &Parameters {
        self.parameters
    }

    /// The frequency of each bin of the magnitudes, as a constant `[bins, 1]`.
    pub fn bins_hz(&self) -> Tensor<2> {
        let bins_hz = &self.layer.site.bins_hz;
        self.compute().floats(bins_hz.iter().copied(), [bins_hz.len(), 1])
    }

    /// In training, a seed for its random choices in each utterance of the batch; otherwise `None`. A seed follows the
    /// utterance and the step, whichever others share the batch.
    pub fn utterance_seeds(&self) -> Option<Vec<u64>> {
        let seeds = self.parameters.utterance_seeds(self.batch)?.into_iter();
        Some(seeds.map(|seed| randomness::seed_for(&self.layer.site.place, seed)).collect())
    }

    /// In training, one seed for the whole pass; otherwise `None`. So that it follows the utterance, descent gives a layer
    /// that asks for it one utterance at a time. [`Self::utterance_seeds`] is faster.
    pub fn training_seed(&self) -> Option<u64> {
        self.parameters.shared_seed().map(|seed| randomness::seed_for(&self.layer.site.place, seed))
    }

    /// The array that [`LayerSetup::insert`] added under `name`, in its own shape.
    pub fn tensor<const D: usize>(&self, name: &str) -> Tensor<D> {
        self.parameters.tensor(&self.layer.full_name(name))
    }

    pub(super) fn parameter(&self, name: &str) -> &Parameter {
        &self.parameters[&self.layer.full_name(name)]
    }

    /// Runs `forward` on the module that `build` makes, as it did for [`LayerSetup::insert_module`], with the trained
    /// values in it. In training, the running statistics that it ends with are kept.
    ///
    /// Modules whose arrays have the same shapes are handed out in the order in which they were inserted.
    pub fn with_module<M: Module, T>(
        &self,
        build: impl FnOnce(&Device) -> M,
        forward: impl FnOnce(&M) -> T,
    ) -> T {
        let module = build(self.compute().device());
        self.parameters.with_module(&self.next_name(&module), |_| module, forward)
    }

    /// The module that [`Self::with_module`] would run. Its running statistics, if it has any, are not kept.
    pub fn module<M: Module>(&self, build: impl FnOnce(&Device) -> M) -> M {
        let module = build(self.compute().device());
        self.parameters.load_for_good(&self.next_name(&module), module)
    }

    /// The name of the least used of the inserted modules that are shaped like `module`.
    fn next_name<M: Module>(&self, module: &M) -> String {
        let (shapes, uses) = (modules::shapes(module), &self.module_uses);
        let alike = (0..uses.len()).filter(|&number| self.layer.module_shapes[number] == shapes);
        let Some(number) = alike.min_by_key(|&number| uses[number].load(Ordering::Relaxed)) else {
            // A module without arrays, such as dropout, has nothing stored.
            return self.layer.module_name(if shapes.is_empty() { uses.len() } else { 0 });
        };
        uses[number].fetch_add(1, Ordering::Relaxed);
        self.layer.module_name(number)
    }
}

/// A layer at its place in a front-end.
#[derive(Clone)]
pub(super) struct PlacedLayer {
    pub layer: Arc<dyn Layer>,
    pub kind: String,
    pub input_dims: usize,
    pub output_dims: usize,
    site: LayerSite,
    /// `[modules][arrays]`.
    module_shapes: Vec<Vec<Vec<usize>>>,
}

impl std::fmt::Debug for PlacedLayer {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(&self.full_name(""))
    }
}

impl PlacedLayer {
    /// A `layer` of that `kind`.
    pub fn init(
        layer: Arc<dyn Layer>,
        kind: String,
        site: LayerSite,
        input_dims: usize,
        parameters: &mut Parameters,
    ) -> Result<Self> {
        let mut placed =
            Self { layer: layer.clone(), kind, input_dims, output_dims: 0, site, module_shapes: Vec::new() };
        placed.output_dims = layer.init(&mut LayerSetup { layer: &mut placed, parameters })?;
        Error::unless_within("stride", layer.stride(), 1..=MAX_STRIDE)?;
        Ok(placed)
    }

    pub fn stride(&self) -> usize {
        self.layer.stride()
    }

    /// `[batch, frames, inputs]` to `[batch, ⌈frames / stride⌉, outputs]`.
    pub fn forward(&self, parameters: &Parameters, input: Tensor<3>, lengths: &Lengths) -> Tensor<3> {
        let input = parameters.for_modules(lengths.zero_padding(input, parameters.compute()));
        let [batch, frames, _] = input.dims();
        let module_uses = self.module_shapes.iter().map(|_| AtomicUsize::new(0)).collect();
        let output =
            self.layer.forward(&LayerValues { layer: self, parameters, batch, module_uses }, input, lengths);
        let promised = [batch, frames.div_ceil(self.stride()), self.output_dims];
        assert!(
            output.dims() == promised,
            "the layer `{}` gave shape {:?}, but its `init` and `stride` promise {promised:?}",
            self.kind,
            output.dims()
        );
        match parameters.get(&self.scales_name()) {
            Some(log_scales) => output * log_scales.flat().exp().unsqueeze(),
            None => output,
        }
    }

    /// The name of a speaker's scales on its outputs.
    pub fn scales_name(&self) -> String {
        format!("{SPEAKER_SCALES}.{}", self.site.place)
    }

    /// The whole name of its parameter `name`.
    pub fn full_name(&self, name: &str) -> String {
        format!("{}.{}.{name}", self.kind, self.site.place)
    }

    fn module_name(&self, number: usize) -> String {
        modules::name_in_layer(&format!("{}.{}", self.kind, self.site.place), number)
    }
}
