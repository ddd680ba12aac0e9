//! Trainable functions of frames, which users can add to a front-end.

use std::sync::{Arc, Mutex, PoisonError};

use burn::module::{Module, ModuleMapper, ModuleVisitor, Param};
use burn::tensor::{Device, Tensor};

use crate::registry::Part;
use crate::{Compute, Lengths, Parameters, Result, math};

/// A trainable function from frames to frames. The type holds its settings; its values are parameters in a
/// group named after its registered kind.
pub trait Layer: Send + Sync {
    /// Checks the settings, adds the starting values, and returns the number of values in an output frame.
    fn init(&self, setup: &mut LayerSetup) -> Result<usize>;

    /// From `input` `[batch, frames, inputs]`, zero in the padding, to `[batch, frames, outputs]`.
    ///
    /// A real frame's output must not depend on the padding.
    fn forward(&self, own: &LayerValues, input: Tensor<3>, lengths: &Lengths) -> Tensor<3>;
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
    layer: &'a PlacedLayer,
    input_dims: usize,
    parameters: &'a mut Parameters,
}

impl LayerSetup<'_> {
    /// The number of values in an input frame.
    pub fn input_dims(&self) -> usize {
        self.input_dims
    }

    /// The frequency of each bin of the magnitudes.
    pub fn bins_hz(&self) -> &[f64] {
        &self.layer.site.bins_hz
    }

    /// For a layer that is the filter-bank, evenly spaced centres for its channels; otherwise empty.
    pub fn centres_hz(&self) -> &[f64] {
        &self.layer.site.centres_hz
    }

    /// Adds a trainable array, from row-major `values`.
    pub fn insert(&mut self, name: &str, shape: &[usize], values: impl IntoIterator<Item = f64>) {
        self.parameters.insert(&self.layer.full_name(name), shape, values);
    }

    /// Adds the parameters of the Burn module that `build` makes. Its random starting values are seeded by
    /// the layer's place, so they are the same in every run.
    pub fn insert_module<M: Module>(&mut self, build: impl FnOnce(&Device) -> M) {
        /// Burn's initialisers share one generator.
        static GENERATOR: Mutex<()> = Mutex::new(());
        struct Collector<'s, 'a>(&'s mut LayerSetup<'a>, usize);
        impl ModuleVisitor for Collector<'_, '_> {
            fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
                self.0.insert(&self.1.to_string(), &param.val().dims(), math::values(&param.val()));
                self.1 += 1;
            }
        }

        let (_turn, device) = (GENERATOR.lock().unwrap_or_else(PoisonError::into_inner), Device::flex());
        device.seed(
            self.layer.site.place.bytes().fold(0, |seed: u64, byte| seed.rotate_left(8) ^ u64::from(byte)),
        );
        build(&device).visit(&mut Collector(self, 0));
    }
}

/// A layer's trainable values in one pass.
pub struct LayerValues<'a> {
    layer: &'a PlacedLayer,
    parameters: &'a Parameters,
}

impl LayerValues<'_> {
    /// Where constants are to be made.
    pub fn compute(&self) -> &Compute {
        self.parameters.compute()
    }

    /// The frequency of each bin of the magnitudes, as a constant `[bins, 1]`.
    pub fn bins_hz(&self) -> Tensor<2> {
        let bins_hz = &self.layer.site.bins_hz;
        self.compute().floats(bins_hz.iter().copied(), [bins_hz.len(), 1])
    }

    /// The array that [`LayerSetup::insert`] added under `name`, in its own shape.
    pub fn tensor<const D: usize>(&self, name: &str) -> Tensor<D> {
        self.parameters.tensor(&self.layer.full_name(name))
    }

    /// The module that `build` makes, as it did for [`LayerSetup::insert_module`], with the trained values in it.
    pub fn module<M: Module>(&self, build: impl FnOnce(&Device) -> M) -> M {
        struct Loader<'v, 'a>(&'v LayerValues<'a>, usize);
        impl ModuleMapper for Loader<'_, '_> {
            fn map_float<const D: usize>(&mut self, param: Param<Tensor<D>>) -> Param<Tensor<D>> {
                self.1 += 1;
                Param::initialized(param.id, self.0.tensor(&(self.1 - 1).to_string()))
            }
        }
        build(self.compute().device()).map(&mut Loader(self, 0))
    }
}

/// A layer at its place in a front-end.
#[derive(Clone)]
pub(super) struct PlacedLayer {
    layer: Arc<dyn Layer>,
    kind: String,
    site: LayerSite,
}

impl std::fmt::Debug for PlacedLayer {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(&self.full_name(""))
    }
}

impl PlacedLayer {
    /// The layer that `part` names, and the number of values in its output frames.
    pub fn init(
        part: &Part,
        site: LayerSite,
        input_dims: usize,
        parameters: &mut Parameters,
    ) -> Result<(Self, usize)> {
        let placed = Self { layer: part.layer()?.0, kind: part.kind.clone(), site };
        let outputs = placed.layer.init(&mut LayerSetup { layer: &placed, input_dims, parameters })?;
        Ok((placed, outputs))
    }

    /// `[batch, frames, inputs]` to `[batch, frames, outputs]`.
    pub fn forward(&self, parameters: &Parameters, input: Tensor<3>, lengths: &Lengths) -> Tensor<3> {
        let input = lengths.zero_padding(input, parameters.compute());
        self.layer.forward(&LayerValues { layer: self, parameters }, input, lengths)
    }

    fn full_name(&self, name: &str) -> String {
        format!("{}.{}.{name}", self.kind, self.site.place)
    }
}
