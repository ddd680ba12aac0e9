//! What can be wrong with a text.

use super::FstForm;

/// Why a text is no graph. Lines count from 1, and a long field is cut short.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages explain the fields")]
pub enum FstError {
    /// A line is neither an arc nor a final state.
    #[error("line {line} has {count} fields; write a final state as `state [weight]`, and {}", arc_advice(*.form))]
    Fields { line: usize, count: usize, form: FstForm },
    /// A state is not a number.
    #[error("line {line}: {field:?} is no state; number the states with whole numbers from 0, below 2^64")]
    State { line: usize, field: String },
    /// A label is not a number.
    #[error(
        "line {line}: {field:?} is no label; use whole numbers from 0, below 2^32, in place of symbols, \
         and read a text with one label an arc as an acceptor"
    )]
    Label { line: usize, field: String },
    /// A weight is not a number, or would make a score infinitely good.
    #[error(
        "line {line}: {field:?} is no weight; write minus the log score as a number above -3.4e38, \
         or Infinity for what is impossible"
    )]
    Weight { line: usize, field: String },
    /// A state has two final weights.
    #[error("line {line}: line {earlier} has made this state final already; remove one of the two")]
    RepeatedFinal { line: usize, earlier: usize },
    /// A path could go round for ever between two frames.
    #[error(
        "line {line}: this arc lies on a circle of arcs with input label 0; remove them with fstrmepsilon"
    )]
    EpsilonCircle { line: usize },
    /// No path could end.
    #[error("no line names a final state; add one that has only the number of the state in which paths end")]
    NoFinalState,
}

fn arc_advice(form: FstForm) -> &'static str {
    match form {
        FstForm::Transducer => {
            "an arc as `source target input output [weight]`, or read the text as an acceptor"
        }
        FstForm::Acceptor => "an arc as `source target label [weight]`, or read the text as a transducer",
    }
}
