//! Starting from the trained parts of other recognisers.

use crate::acoustic::StreamNames;
use crate::frontend::{AFTER_ALL_STREAMS, FrontEnd};
use crate::group::{EXPONENTS, STREAM_WEIGHTS};
use crate::{Error, Parameter, Parameters, Recogniser, Result};

/// Copies the front-end's parameters from a `parent` in which they have the same shapes.
pub fn front_end(recogniser: &mut Recogniser, parent: &Recogniser) -> Result<()> {
    copy(recogniser, parent.parameters(), true)
}

/// Copies the models' parameters, any decision trees and any objective's parameters, from a `parent` with the same words, states and shapes.
pub fn models(recogniser: &mut Recogniser, parent: &Recogniser) -> Result<()> {
    take_states_of(recogniser, parent)?;
    copy(recogniser, parent.parameters(), false)?;
    recogniser.take_objective_parameters_of(parent);
    recogniser.is_estimated = parent.is_estimated;
    recogniser.usual_durations = parent.usual_durations.clone().filter(|own| own.fit(recogniser.states()));
    Ok(())
}

/// Copies the streams of one or more `parents`, side by side: their branches' layers, their mixtures and their
/// exponents. The transitions are the first parent's.
///
/// The branches of `recogniser` must be theirs in order, and only the first may have streams that are not branches.
pub fn streams(recogniser: &mut Recogniser, parents: &[&Recogniser]) -> Result<()> {
    let (mut joined, mut branches, mut streams) =
        (Parameters::new(recogniser.parameters().compute().clone()), 0, 0);
    for parent in parents {
        take_states_of(recogniser, parent)?;
        let own_streams = parent.front_end().stream_dims().len();
        let is_passed_on = |group: &str| group != STREAM_WEIGHTS && !parent.config().model.speaker.has(group);
        for theirs in parent.parameters().iter().filter(|theirs| is_passed_on(theirs.group())) {
            let is_of_stream = (0..own_streams).any(|stream| StreamNames::of(stream).contains(theirs.name()));
            let name = shifted(theirs, if is_of_stream { streams } else { branches });
            match joined.get(&name) {
                None => joined.insert(&name, theirs.shape(), theirs.values()),
                Some(first)
                    if parent.is_front_end_group(first.group()) && first.values() != theirs.values() =>
                {
                    let problem =
                        format!("names systems whose `{name}` differ; train only their branches apart");
                    return Err(Error::setting("from.streams", problem));
                }
                Some(_) => {}
            }
        }
        branches += parent.config().frontend.branches.len();
        streams += own_streams;
    }
    copy(recogniser, &joined, true)?;
    copy(recogniser, &joined, false)?;
    recogniser.is_estimated = parents.iter().all(|parent| parent.is_estimated);
    Ok(())
}

/// Takes the decision trees of `parent`, and refuses if their states are then not the same.
fn take_states_of(recogniser: &mut Recogniser, parent: &Recogniser) -> Result<()> {
    let (own, theirs) = (&recogniser.hmms().vocabulary, &parent.hmms().vocabulary);
    let refuse = |problem: &str| Err(Error::setting("from", problem));
    if own.units() != theirs.units() {
        return refuse("names a system with other labels or phones; inherit only its front-end");
    }
    if own.splits != theirs.splits && (own.has_counted_contexts() || theirs.has_counted_contexts()) {
        return refuse("names a system with other `model.context` settings; inherit only its `alignment`");
    }
    if recogniser.config().model.exponents.fixed_sum != parent.config().model.exponents.fixed_sum
        && parent.exponents().concat().iter().any(|&exponent| (exponent - 1.0).abs() > 1e-6)
    {
        return refuse("names a system whose trained exponents have another `fixed_sum`; make them agree");
    }
    if own.splits != theirs.splits {
        if !own.splits.is_empty() {
            return refuse("names systems with different decision trees; start them from one");
        }
        *recogniser = recogniser.with_splits(theirs.splits.clone())?;
    }
    Ok(())
}

fn copy(recogniser: &mut Recogniser, parent: &Parameters, front_end: bool) -> Result<()> {
    let mut inherited = recogniser.parameters().clone();
    for own in
        recogniser.parameters().iter().filter(|own| recogniser.is_front_end_group(own.group()) == front_end)
    {
        let theirs = parent.get(own.name());
        let may_be_new = own.group() == STREAM_WEIGHTS
            || recogniser.config().model.speaker.has(own.group())
            || own.name().split('.').nth(1) == Some(AFTER_ALL_STREAMS);
        // Untrained exponents are all 1 however they are tied, and a product has no weights to pass on.
        let is_untrained = |theirs: &Parameter| theirs.values().iter().all(|&value| value == 1.0);
        if (own.group() == EXPONENTS && theirs.is_some_and(is_untrained)) || (may_be_new && theirs.is_none())
        {
            continue;
        }
        let Some(theirs) = theirs.filter(|theirs| theirs.shape() == own.shape()) else {
            let found = theirs.map_or("absent".into(), |theirs| format!("{:?}", theirs.shape()));
            let problem = format!(
                "names a system whose `{}` is {found}, where this one needs {:?}; \
                     give both the same settings, or inherit less",
                own.name(),
                own.shape()
            );
            return Err(Error::setting("from", problem));
        };
        inherited.set(own.name(), theirs.values());
    }
    *recogniser.parameters_mut() = inherited;
    Ok(())
}

/// A parameter's name with the number after its group, a stream's or a branch's, raised by `offset`.
fn shifted(parameter: &Parameter, offset: usize) -> String {
    let mut parts: Vec<String> = parameter.name().split('.').map(String::from).collect();
    if let Some(part) = parts.get_mut(1)
        && let Ok(number) = part.parse::<usize>()
    {
        *part = (number + offset).to_string();
    }
    parts.join(".")
}
