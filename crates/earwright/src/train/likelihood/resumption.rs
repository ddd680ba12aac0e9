//! An estimation between two passes, as a snapshot and back.

use std::collections::HashMap;

use super::counts::Counts;
use super::estimation::Estimation;
use super::states::State;
use crate::data::clustering::Gaussian;
use crate::hmm::HmmSet;
use crate::parameters::array_file::ArrayFile;
use crate::train::{Event, Snapshot};
use crate::{Error, Result};

/// How far an estimator has come, apart from its models.
#[derive(Default)]
pub(super) struct Progress {
    /// The log likelihood of each pass so far, or 0 where it is not known.
    pub curve: Vec<f64>,
    /// Each utterance's (state, frames), if the estimator keeps alignments from pass to pass.
    pub paths: Vec<Vec<[u32; 2]>>,
}

impl Estimation {
    /// Reports the pass that has just ended, of `total`, and what it would take to go on from there.
    pub fn report_pass(
        &self,
        progress: &Progress,
        total: usize,
        summary: String,
        report: &mut dyn FnMut(Event),
    ) {
        report(Event::Progress { done: progress.curve.len(), total, summary });
        let states = self.states.iter().map(|state| (&state.transitions, &state.mixtures));
        let priors = self.priors.iter().map(|prior| (&prior.transitions, &prior.mixtures));
        let tables = vec![
            ("states", encoded(&self.hmms, states)),
            ("priors", encoded(&self.hmms, priors)),
            ("paths", progress.paths.concat().into_flattened()),
            ("visits", progress.paths.iter().map(|path| path.len() as u32).collect()),
            ("curve", progress.curve.iter().copied().flat_map(halves).collect()),
        ];
        let warnings = serde_json::to_string(&self.warnings).expect("they are text");
        report(Event::Snapshot(Box::new(Snapshot::of_tables(
            tables,
            HashMap::from([("warnings".into(), warnings)]),
        ))));
    }

    /// Goes back to the bytes of a `snapshot`, if there is one, of mixtures with at most `components`.
    pub fn resume(&mut self, snapshot: Option<&[u8]>, components: usize) -> Result<Option<Progress>> {
        let restore = |bytes| {
            let file = Snapshot::open(bytes)?;
            self.warnings = file.field("warnings")?;
            self.restored(&file, components)
                .ok_or_else(|| "its models or paths do not fit this stage".to_owned())
        };
        snapshot.map(restore).transpose().map_err(Error::Snapshot)
    }

    fn restored(&mut self, file: &ArrayFile, components: usize) -> Option<Progress> {
        let dims: Vec<usize> = self.states[0].mixtures.iter().map(|mixture| mixture[0].mean.len()).collect();
        let [states, priors] = ["states", "priors"]
            .map(|name| decoded(&self.hmms, &numbers(&file.table(name)?), &dims, components));
        self.states =
            states?.into_iter().map(|(transitions, mixtures)| State { mixtures, transitions }).collect();
        self.priors =
            priors?.into_iter().map(|(transitions, mixtures)| Counts { mixtures, transitions }).collect();
        let all_visits = file.table("paths")?;
        let mut rest = all_visits.as_chunks::<2>().0;
        let path = |visits: u32| Some(rest.split_off(..visits as usize)?.to_vec());
        let paths: Vec<Vec<[u32; 2]>> = file.table("visits")?.into_iter().map(path).collect::<Option<_>>()?;
        let fits = |(utterance, path): (usize, &Vec<[u32; 2]>)| {
            let frames: usize = path.iter().map(|visit| visit[1] as usize).sum();
            path.iter().all(|visit| (visit[0] as usize) < self.states.len())
                && frames <= self.features.frames(utterance)
        };
        let is_sound = [self.hmms.silence().end, self.hmms.states()].contains(&self.states.len())
            && [0, self.features.count()].contains(&paths.len())
            && paths.iter().enumerate().all(fits);
        is_sound.then_some(Progress { curve: numbers(&file.table("curve")?), paths })
    }
}

fn halves(number: f64) -> [u32; 2] {
    [number.to_bits() as u32, (number.to_bits() >> u32::BITS) as u32]
}

fn numbers(table: &[u32]) -> Vec<f64> {
    table
        .as_chunks()
        .0
        .iter()
        .map(|&[low, high]| f64::from_bits(u64::from(high) << u32::BITS | u64::from(low)))
        .collect()
}

/// A state's transitions and mixtures, as probabilities or as counts.
type Stored = (Vec<f64>, Vec<Vec<Gaussian>>);

/// The number of components, then for each state its transitions and each Gaussian's weight, means and σs, all in `f64`.
/// Each distribution's last transition is left out, since it has the same sum as a mixture's weights.
fn encoded<'a>(
    hmms: &HmmSet,
    states: impl Iterator<Item = (&'a Vec<f64>, &'a Vec<Vec<Gaussian>>)>,
) -> Vec<u32> {
    let mut numbers = Vec::new();
    for (state, (transitions, mixtures)) in states.enumerate() {
        numbers.extend((state == 0).then_some(mixtures[0].len() as f64));
        let ((topology, output), mut first) = (hmms.topology_of(state), 0);
        for size in topology.distributions(output).iter().map(Vec::len) {
            numbers.extend(&transitions[first..first + size - 1]);
            first += size;
        }
        for Gaussian { weight, mean, sigma } in mixtures.iter().flatten() {
            numbers.extend([weight].into_iter().chain(mean).chain(sigma));
        }
    }
    numbers.into_iter().flat_map(halves).collect()
}

fn decoded(hmms: &HmmSet, numbers: &[f64], dims: &[usize], max_components: usize) -> Option<Vec<Stored>> {
    let Some((&components, mut rest)) = numbers.split_first() else { return Some(Vec::new()) };
    let components = Some(components as usize).filter(|count| (1..=max_components).contains(count))?;
    let mut states = Vec::new();
    while !rest.is_empty() {
        let mut take =
            |count: usize| rest.split_off(..count).filter(|own| own.iter().all(|value| value.is_finite()));
        let (topology, output) = hmms.topology_of(Some(states.len()).filter(|&state| state < hmms.states())?);
        let all_but_last =
            topology.distributions(output).iter().map(|distribution| take(distribution.len() - 1));
        let all_but_last: Vec<&[f64]> = all_but_last.collect::<Option<_>>()?;
        let mut gaussian = |dims: usize| {
            let own = take(1 + 2 * dims)?;
            Some(Gaussian { weight: own[0], mean: own[1..=dims].into(), sigma: own[1 + dims..].into() })
        };
        let mixtures = dims.iter().map(|&dims| (0..components).map(|_| gaussian(dims)).collect());
        let mixtures: Vec<Vec<Gaussian>> = mixtures.collect::<Option<_>>()?;
        let total: f64 = mixtures[0].iter().map(|gaussian| gaussian.weight).sum();
        let whole = |own: &[f64]| [own, &[total - own.iter().sum::<f64>()]].concat();
        states.push((all_but_last.into_iter().flat_map(whole).collect(), mixtures));
    }
    Some(states)
}
