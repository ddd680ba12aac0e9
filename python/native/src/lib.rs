//! `earwright._native`. The modules beside it in `python/earwright` check and convert arguments, and hold the
//! documentation; `_native.pyi` lists what is here. Settings and results cross as JSON, and numbers as NumPy arrays.

mod array;
mod audio;
mod bridge;
mod caller;
mod corpus;
mod derivation;
mod errors;
mod experiments;
mod features;
mod figures;
mod graph;
mod loan;
mod model;
mod module;
mod objective;
mod operations;
mod parts;
mod signature;
mod tape;

#[pyo3::pymodule]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::{
        audio::Sound,
        caller::Host,
        corpus::Corpus,
        derivation::Case,
        experiments::{
            built_in_experiments, check_run, command, compare, export, gradcheck, hypotheses, run, sweep,
        },
        features::Features,
        figures::{draw_alignment, draw_filters},
        graph::Graph,
        loan::PassView,
        model::{Alignment, Model},
        module::{is_registered, register_module},
        objective::register_objective,
        parts::{emission_model, front_end, gaussian_filters, trellis},
        tape::{Operation, Tape},
    };

    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        // A panic's message reaches Python as an exception, so it need not be printed. The hook is this library's alone.
        std::panic::set_hook(Box::new(|_| {}));
        module.add("VERSION", env!("CARGO_PKG_VERSION"))
    }
}
