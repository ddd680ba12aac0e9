//! Tells a panic that refuses the user's arguments from one that is a fault in earwright.

use std::any::Any;
use std::cell::Cell;
use std::panic::Location;
use std::path::Path;

use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::panic::PanicException;
use pyo3::prelude::*;

use crate::errors::panic_message;

const FAULT: &str = "a fault in earwright: ";

/// Where earwright's own code lies, and not Burn's or the standard library's.
const OWN: [&str; 2] = ["crates", "python"];
/// These are given only arguments that have been checked.
const BEHIND_THE_CHECKS: [&str; 3] =
    ["crates/earwright-kernels", "crates/earwright/src/ops/fused", "crates/earwright/src/ops/recursion.rs"];
/// How the panics begin that the language words, and blames on its caller. A refusal is worded for the user.
const UNWORDED: [&str; 14] = [
    "assertion ",
    "attempt to ",
    "called `",
    "capacity overflow",
    "chunk size ",
    "copy_from_slice",
    "explicit panic",
    "index out of bounds",
    "internal error",
    "mid > len",
    "no entry found",
    "not implemented",
    "range ",
    "slice index ",
];

thread_local! {
    /// Whether this thread's latest panic came from code that checks arguments.
    static MAY_REFUSE: Cell<bool> = const { Cell::new(false) };
}

/// Keeps panics from being printed, since they reach Python as exceptions. The hook is this library's alone.
///
/// So is the class that PyO3 raises for a panic that nothing caught. It becomes `Fault`, a `RuntimeError`, so that no entry
/// point needs a guard of its own.
pub fn install(module: &Bound<'_, PyModule>) -> PyResult<()> {
    std::panic::set_hook(Box::new(|panic| MAY_REFUSE.set(panic.location().is_some_and(checks_arguments))));
    let py = module.py();
    let class = py.get_type::<PanicException>();
    class.setattr("__bases__", (py.get_type::<PyRuntimeError>(),))?;
    class.setattr("__module__", "earwright._native")?;
    class.setattr("__name__", "Fault")?;
    class.setattr("__qualname__", "Fault")?;
    let prefixing = py.eval(c"lambda start: lambda self: start + BaseException.__str__(self)", None, None)?;
    class.setattr("__str__", prefixing.call1((FAULT,))?)?;
    module.add("Fault", class)
}

fn checks_arguments(location: &Location) -> bool {
    let is_in = |folder: &&str| Path::new(location.file()).starts_with(folder);
    OWN.iter().any(is_in) && !BEHIND_THE_CHECKS.iter().any(is_in)
}

/// For a panic that this thread has just caught. An exception that was sent as a panic stays as it is.
pub fn exception_of(cause: Box<dyn Any + Send>) -> PyErr {
    let may_refuse = MAY_REFUSE.take();
    match cause.downcast::<PyErr>() {
        Ok(exception) => *exception,
        Err(cause) => {
            let message = panic_message(&*cause);
            if may_refuse && !UNWORDED.iter().any(|start| message.starts_with(start)) {
                PyValueError::new_err(message.to_owned())
            } else {
                PyRuntimeError::new_err(format!("{FAULT}{message}"))
            }
        }
    }
}
