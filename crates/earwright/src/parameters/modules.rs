//! Burn modules whose arrays live among the parameters.
//!
//! A module is built afresh for each pass and given the stored arrays, which are named `NAME.0`, `NAME.1` and so on.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use burn::module::{Flag, Module, ModuleMapper, ModuleVisitor, Param};
use burn::tensor::{Device, Tensor};

use super::Parameters;
use crate::{math, randomness};

/// Sets a layer's later modules apart from its first.
const LATER_MODULE: &str = ".module-";

/// What modules leave behind in one pass of training.
#[derive(Debug, Default)]
pub(super) struct Training {
    /// (name, `[count]`) for each array of running statistics.
    moved: Mutex<Vec<(String, Tensor<1>)>>,
    loses_statistics: AtomicBool,
    /// `[batch]`.
    seeds: OnceLock<Vec<u64>>,
    /// Whether a part asked for one seed for all utterances.
    shares_a_seed: AtomicBool,
}

impl Training {
    fn moved(&self) -> MutexGuard<'_, Vec<(String, Tensor<1>)>> {
        self.moved.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Parameters {
    /// Adds the arrays of the Burn module that `build` makes. They join the group that `name` begins with, and their
    /// random starting values follow `name` and [`Self::seed`].
    pub fn insert_module<M: Module>(&mut self, name: &str, build: impl FnOnce(&Device) -> M) {
        self.insert_built(name, &started(randomness::seed_for(name, self.seed), build));
    }

    /// Runs `forward` on the module that `build` makes, as it did for [`Self::insert_module`], with the stored values in
    /// it. In training, the running statistics that it ends with are kept.
    pub fn with_module<M: Module, T>(
        &self,
        name: &str,
        build: impl FnOnce(&Device) -> M,
        forward: impl FnOnce(&M) -> T,
    ) -> T {
        let module = self.load(name, build(self.compute.device()));
        let output = forward(&module);
        if let Some(training) = self.training.as_ref().filter(|_| self.moves_statistics(name)) {
            // Burn holds an update back until the module is next used, or turned to validation.
            let moved = arrays(&module.valid()).into_iter().enumerate();
            let named = moved.map(|(at, array)| (format!("{name}.{at}"), array.flat));
            training.moved().extend(named.filter(|(name, _)| !self[name.as_str()].is_trainable));
        }
        output
    }

    /// Whether this is a pass of training, in which parts drop values and measure their batch.
    pub fn is_training(&self) -> bool {
        self.training.is_some()
    }

    /// In training, notes where this pass has moved the [statistics](Self::insert_statistics) `name`, as `flat` `[count]`.
    /// After the step they are the mean over its shards.
    pub fn move_statistics(&self, name: &str, flat: Tensor<1>) {
        if let Some(training) = &self.training {
            training.moved().push((name.into(), flat));
        }
    }

    /// Adds a module that [`started`] made.
    pub(crate) fn insert_built<M: Module>(&mut self, name: &str, module: &M) {
        for (at, array) in arrays(module).into_iter().enumerate() {
            let name = format!("{name}.{at}");
            self.insert(&name, &array.shape, math::values(&array.flat));
            let position = self.position(&name);
            self.entries[position].is_trainable = array.is_trainable;
        }
    }

    /// `module` with the stored values in it, for a caller that will not hand its running statistics back.
    pub(crate) fn load_for_good<M: Module>(&self, name: &str, module: M) -> M {
        if let Some(training) = self.training.as_ref().filter(|_| self.moves_statistics(name)) {
            training.loses_statistics.store(true, Ordering::Relaxed);
        }
        self.load(name, module)
    }

    /// `input` as modules need it: Burn's take a tensor that is off the tape to mean that they are not in training.
    pub(crate) fn for_modules(&self, input: Tensor<3>) -> Tensor<3> {
        if self.training.is_some() { input.autodiff() } else { input }
    }

    /// Gives this pass of training a seed for each utterance.
    pub(crate) fn seed_draws(&self, seeds: Vec<u64>) {
        if let Some(training) = &self.training {
            training.seeds.get_or_init(|| seeds);
        }
    }

    /// In training, a seed for the random choices of each of a `batch` of utterances. Unlike Burn's generator, they make
    /// no other shard wait.
    pub fn utterance_seeds(&self, batch: usize) -> Option<Vec<u64>> {
        let drawn = || vec![randomness::drawn_seed(self.compute.device())];
        let seeds = self.training.as_ref()?.seeds.get_or_init(drawn);
        let seed = |at: usize| seeds.get(at).copied().unwrap_or(randomness::nth_seed(seeds[0], at as u64));
        Some((0..batch).map(seed).collect())
    }

    /// In training, one seed for all utterances of this pass.
    pub(crate) fn shared_seed(&self) -> Option<u64> {
        self.training.as_ref()?.shares_a_seed.store(true, Ordering::Relaxed);
        self.utterance_seeds(1)?.pop()
    }

    /// Whether [`Self::shared_seed`] was asked for in this pass.
    pub(crate) fn has_shared_a_seed(&self) -> bool {
        self.training.as_ref().is_some_and(|training| training.shares_a_seed.load(Ordering::Relaxed))
    }

    /// The running statistics that this pass of training has moved, as (name, `[count]`).
    pub(crate) fn moved_statistics(&self) -> Vec<(String, Tensor<1>)> {
        self.training.as_ref().map_or(Vec::new(), |training| training.moved().clone())
    }

    /// Whether this pass of training has moved running statistics that it could not keep.
    pub(crate) fn loses_statistics(&self) -> bool {
        self.training.as_ref().is_some_and(|training| training.loses_statistics.load(Ordering::Relaxed))
    }

    fn load<M: Module>(&self, name: &str, module: M) -> M {
        struct Loader<'a> {
            parameters: &'a Parameters,
            name: &'a str,
            loaded: usize,
            is_training: bool,
        }
        impl ModuleMapper for Loader<'_> {
            fn map_float<const D: usize>(&mut self, param: Param<Tensor<D>>) -> Param<Tensor<D>> {
                let stored = self.parameters.tensor(&format!("{}.{}", self.name, self.loaded));
                self.loaded += 1;
                Param::initialized(param.id, stored)
            }

            fn map_flag(&mut self, flag: Param<Flag>) -> Param<Flag> {
                if self.is_training { flag } else { flag.with_value(false) }
            }
        }
        // A frozen module must give what it will give in use, and so keeps to its running statistics.
        let has_statistics = self.arrays_of(name).any(|array| !array.is_trainable);
        let is_training = self.training.is_some() && (!has_statistics || self.moves_statistics(name));
        module.map(&mut Loader { parameters: self, name, loaded: 0, is_training })
    }

    fn moves_statistics(&self, name: &str) -> bool {
        self.arrays_of(name).any(|array| !array.is_trainable)
            && self.arrays_of(name).any(|array| array.flat.is_tracked())
    }

    fn arrays_of(&self, name: &str) -> impl Iterator<Item = &super::Parameter> {
        (0..).map_while(move |at: usize| self.get(&format!("{name}.{at}")))
    }
}

/// The module that `build` makes, with its random values drawn from `seed`.
pub(crate) fn started<M: Module>(seed: u64, build: impl FnOnce(&Device) -> M) -> M {
    let device = Device::flex().autodiff();
    let _turn = randomness::take_turn(&device, seed);
    let module = build(&device);
    // Burn draws an array's values when they are first read.
    arrays(&module);
    // Running statistics refuse a gradient, which is how they are told apart.
    module.set_require_grad(true)
}

/// The shapes of the arrays of `module`, in order.
pub(crate) fn shapes<M: Module>(module: &M) -> Vec<Vec<usize>> {
    struct Shapes(Vec<Vec<usize>>);
    impl ModuleVisitor for Shapes {
        fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
            self.0.push(param.lazy_shape().dims::<D>().into());
        }
    }
    let mut shapes = Shapes(Vec::new());
    module.visit(&mut shapes);
    shapes.0
}

/// The name of the module numbered `number`, from 0, of the layer whose names begin with `layer`.
pub(crate) fn name_in_layer(layer: &str, number: usize) -> String {
    if number == 0 { layer.into() } else { format!("{layer}{LATER_MODULE}{number}") }
}

/// Where a file that holds a layer's modules tied together has the array `name`: under the first module's name.
pub(super) fn tied_name(name: &str) -> Option<String> {
    let (layer, rest) = name.split_once(LATER_MODULE)?;
    Some(format!("{layer}.{}", rest.split_once('.')?.1))
}

struct Array {
    shape: Vec<usize>,
    flat: Tensor<1>,
    is_trainable: bool,
}

fn arrays<M: Module>(module: &M) -> Vec<Array> {
    struct Collector(Vec<Array>);
    impl ModuleVisitor for Collector {
        fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
            let values = param.val();
            self.0.push(Array {
                shape: values.dims().into(),
                is_trainable: values.is_require_grad(),
                flat: math::constant(&values).flatten(0, D - 1),
            });
        }
    }
    let mut collector = Collector(Vec::new());
    module.visit(&mut collector);
    collector.0
}
