//! From earwright's errors and panics to Python's exceptions, with the command line's messages.

use std::any::Any;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};

use pyo3::PyErr;
use pyo3::exceptions::PyValueError;

use crate::panics::exception_of;

pub type Result<T> = std::result::Result<T, Failure>;

/// An exception. Making one needs no interpreter.
pub struct Failure(PyErr);

impl Failure {
    pub fn value(message: impl ToString) -> Self {
        Self(PyValueError::new_err(message.to_string()))
    }

    /// An `OSError` of the class that suits `kind`, or without one a `ValueError`.
    fn of(kind: Option<io::ErrorKind>, message: impl ToString) -> Self {
        match kind {
            Some(kind) => Self(io::Error::new(kind, message.to_string()).into()),
            None => Self::value(message),
        }
    }
}

impl From<Failure> for PyErr {
    fn from(failure: Failure) -> Self {
        failure.0
    }
}

impl From<PyErr> for Failure {
    fn from(exception: PyErr) -> Self {
        Self(exception)
    }
}

impl From<earwright::Error> for Failure {
    fn from(error: earwright::Error) -> Self {
        Self::value(error)
    }
}

impl From<earwright::search::Error> for Failure {
    fn from(error: earwright::search::Error) -> Self {
        Self::value(error)
    }
}

impl From<serde_json::Error> for Failure {
    fn from(error: serde_json::Error) -> Self {
        Self::value(error)
    }
}

impl From<earwright_corpus::Error> for Failure {
    fn from(error: earwright_corpus::Error) -> Self {
        use earwright_corpus::Error::{Read, Write};
        match &error {
            Read { cause, .. } | Write { cause, .. } => Self::of(Some(cause.kind()), &error),
            _ => Self::value(error),
        }
    }
}

impl From<earwright_experiment::Error> for Failure {
    fn from(error: earwright_experiment::Error) -> Self {
        match error {
            earwright_experiment::Error::Corpus(error) => error.into(),
            earwright_experiment::Error::File { kind, .. } => Self::of(kind, error),
            _ => Self::value(error),
        }
    }
}

/// Runs `work` that refuses its arguments by panicking, as the operations and the graphs' constructors do. Any other panic
/// is raised as a fault, unless it carries an exception.
pub fn checked<T>(work: impl FnOnce() -> T) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|cause| exception_of(cause).into())
}

pub fn panic_message(cause: &(dyn Any + Send)) -> &str {
    let owned = cause.downcast_ref::<String>().map(String::as_str);
    owned.or(cause.downcast_ref::<&str>().copied()).unwrap_or("no cause was given")
}
