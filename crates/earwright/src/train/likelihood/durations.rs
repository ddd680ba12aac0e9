//! The estimation of durations and other transitions along best paths.

use super::transitions;
use crate::Recogniser;
use crate::acoustic::Path;
use crate::group::TRANSITIONS;
use crate::hmm::{LOG_RATES, SKIP_LOGITS};

/// Each state counts as having had one more visit, of this many frames, and half of a skip.
const SPARE_VISIT_FRAMES: f64 = 3.0;

/// Gives each state the arcs that make its visits on `paths` most likely. A phone's own state counts those of all its
/// contexts.
pub(super) fn estimate_durations(recogniser: &mut Recogniser, paths: &[Path]) {
    let hmms = recogniser.hmms().clone();
    // (skips, visits, frames)
    let mut totals = vec![(0.5, 1.0, SPARE_VISIT_FRAMES); hmms.states()];
    for visit in paths.iter().flat_map(|path| &path.visits) {
        let parent = Some(hmms.parent(visit.state)).filter(|parent| *parent != visit.state);
        for state in parent.into_iter().chain([visit.state]) {
            let (skips, visits, frames) = &mut totals[state];
            *(if visit.frames == 0 { skips } else { visits }) += 1.0;
            *frames += visit.frames as f64;
        }
    }
    let parameters = recogniser.parameters_mut();
    if hmms.max_duration.is_some() {
        parameters.set(SKIP_LOGITS, totals.iter().map(|(skips, visits, _)| f64::ln(skips / visits)));
        return parameters
            .set(LOG_RATES, totals.iter().map(|(_, visits, frames)| poisson_rate(frames / visits).ln()));
    }

    let visits = paths.iter().map(|path| path.visits.iter().map(|visit| (visit.state, visit.frames)));
    let mut counts = transitions::along(&hmms, hmms.states(), visits);
    for state in hmms.silence().end..hmms.states() {
        let own = counts[state].clone();
        counts[hmms.parent(state)].iter_mut().zip(own).for_each(|(count, more)| *count += more);
    }
    let of_state = |(state, mut counts): (usize, Vec<f64>)| {
        let ((topology, output), mut probabilities) =
            (hmms.topology_of(state), hmms.first_probabilities(state));
        let stay = topology.transition(output, Some(output));
        for (transition, count) in counts.iter_mut().enumerate() {
            // The spare visit stays for all its frames but one, and then leaves.
            *count +=
                if Some(transition) == stay { SPARE_VISIT_FRAMES - 1.0 } else { probabilities[transition] };
        }
        transitions::maximise(&hmms, state, &mut probabilities, counts, totals[state].2);
        probabilities
    };
    let logits =
        hmms.transitions.logits(&counts.into_iter().enumerate().flat_map(of_state).collect::<Vec<_>>());
    if !logits.is_empty() {
        parameters.set(TRANSITIONS, logits);
    }
}

/// The λ of a zero-truncated Poisson whose mean, `λ / (1 − e^−λ)`, is `mean`. The paper takes the mean itself, which is
/// close only for long visits.
pub(super) fn poisson_rate(mean: f64) -> f64 {
    /// A lower rate would all but forbid a second frame.
    const LOWEST: f64 = 0.1;
    (0..200).fold(mean, |rate, _| mean * (1.0 - (-rate).exp())).max(LOWEST)
}
