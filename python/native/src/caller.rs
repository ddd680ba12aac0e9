//! Long work runs on threads of its own, and hands all that needs Python back to the thread that called.
//!
//! So no worker ever waits for the interpreter's lock, and a user's function runs where Ctrl-C, a debugger and a
//! notebook's output expect it.

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::Duration;

use earwright::{Interrupted, Interruption};
use earwright_experiment::{Cache, Notice};
use pyo3::exceptions::{PyOSError, PyRuntimeError};
use pyo3::prelude::*;

use crate::errors::{Result, panic_message};

const BETWEEN_LOOKS_FOR_SIGNALS: Duration = Duration::from_millis(50);

type Errand = Box<dyn FnOnce(Python) -> PyResult<()> + Send>;

enum Message {
    Errand(Errand),
    Done,
}

thread_local! {
    static CALLER: RefCell<Option<Sender<Message>>> = const { RefCell::new(None) };
}

/// How a long call is carried out.
#[pyclass(frozen, module = "earwright._native")]
pub struct Host {
    /// Is called with a notice's kind and text, and for progress also its task, the passes done and those in all.
    /// An epoch's text is JSON.
    listener: Arc<Py<PyAny>>,
    /// 0 is one for each core.
    threads: usize,
}

#[pymethods]
impl Host {
    #[new]
    fn new(listener: Py<PyAny>, threads: usize) -> Self {
        Self { listener: Arc::new(listener), threads }
    }
}

impl Host {
    /// [`carry_out`], with the notices of `work` shown.
    pub fn carry_out<T: Send + 'static>(
        &self,
        py: Python,
        work: impl FnOnce(&mut dyn FnMut(Notice)) -> Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let listener = self.listener.clone();
        carry_out(py, self.threads, move || {
            Cache::check_environment()?;
            work(&mut |notice| {
                let listener = listener.clone();
                on_caller(move |py| tell(listener.bind(py), notice))
            })
        })
    }
}

fn tell(listener: &Bound<PyAny>, notice: Notice) -> PyResult<()> {
    match notice {
        Notice::Note(text) => listener.call1(("note", text)).map(drop),
        Notice::Warning(text) => listener.call1(("warning", text)).map(drop),
        Notice::Progress { task, done, total, summary, .. } => {
            listener.call1(("progress", summary, task, done, total)).map(drop)
        }
        Notice::Epoch(record) => listener
            .call1(("epoch", serde_json::to_string(&record).expect("it has string keys only")))
            .map(drop),
        _ => Ok(()),
    }
}

/// Runs `work` on a pool of `threads`, without the interpreter's lock. The first exception on this thread, from a
/// signal or an errand, stops the work and is raised once it has stopped.
pub fn carry_out<T: Send + 'static>(
    py: Python,
    threads: usize,
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> PyResult<T> {
    let (interruption, (sender, mut messages)) = (Interruption::default(), channel());
    let (watched, to_caller) = (interruption.clone(), sender.clone());
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).start_handler(move |_| {
        watched.watch();
        CALLER.set(Some(to_caller.clone()));
    });
    let pool = pool
        .build()
        .map_err(|error| PyOSError::new_err(format!("cannot start threads ({error}); lower `threads`")))?;

    let (deliver, outcome) = channel();
    pool.spawn(move || {
        // After a second Ctrl-C nobody is listening.
        let _ = deliver.send(catch_unwind(AssertUnwindSafe(work)));
        let _ = sender.send(Message::Done);
    });
    if let Err(exception) = serve(py, &mut messages, |errand| errand(py)) {
        interruption.request();
        // Waiting frees the run's folder before the exception is seen. An errand that is dropped unwinds its worker.
        serve(py, &mut messages, |_| Ok(()))?;
        return Err(exception);
    }
    match outcome.recv().expect("the outcome is delivered before the work is called done") {
        Ok(result) => Ok(result?),
        Err(cause) => {
            Err(PyRuntimeError::new_err(format!("a fault in earwright: {}", panic_message(&*cause))))
        }
    }
}

/// Hands each errand to `attend` until the work is done, or there is an exception.
fn serve(
    py: Python,
    messages: &mut Receiver<Message>,
    attend: impl Fn(Errand) -> PyResult<()>,
) -> PyResult<()> {
    loop {
        let waiting = &mut *messages;
        match py.detach(move || waiting.recv_timeout(BETWEEN_LOOKS_FOR_SIGNALS)) {
            Ok(Message::Done) => return Ok(()),
            Ok(Message::Errand(errand)) => attend(errand)?,
            Err(_) => {}
        }
        py.check_signals()?;
    }
}

/// Runs `task` on the thread that called [`carry_out`], and waits for it. If it raises, this thread unwinds.
///
/// Outside such work, as inside an operation of `earwright.torch`, this thread is the caller.
pub fn on_caller<T: Send + 'static>(task: impl FnOnce(Python) -> PyResult<T> + Send + 'static) -> T {
    try_on_caller(task).unwrap_or_else(|exception| resume_unwind(Box::new(exception)))
}

/// The same, but outside [`carry_out`] an exception is returned.
pub fn try_on_caller<T: Send + 'static>(
    task: impl FnOnce(Python) -> PyResult<T> + Send + 'static,
) -> PyResult<T> {
    let Some(caller) = CALLER.with_borrow(Clone::clone) else { return Python::attach(task) };
    let (reply, answer) = channel();
    let errand = Box::new(move |py: Python| task(py).map(|value| drop(reply.send(value))));
    // If that fails, the errand is dropped and there is no answer.
    drop(caller.send(Message::Errand(errand)));
    Ok(answer.recv().unwrap_or_else(|_| resume_unwind(Box::<Interrupted>::default())))
}
