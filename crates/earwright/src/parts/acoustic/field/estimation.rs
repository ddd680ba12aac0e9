//! The field's part in segmental k-means.

use rand::SeedableRng;
use rand::rngs::ChaCha8Rng;

use super::{FIELD, LOG_SIGMAS, MEANS, RandomField, SMOOTHER, WEIGHT_LOGITS};
use crate::Parameters;
use crate::acoustic::{AlignedData, Estimator, SIGMA_FLOOR};
use crate::data::clustering::{Gaussian, cluster};
use crate::group;

/// Added to each component's frames, so that none becomes impossible.
const SPARE_FRAMES: f64 = 0.5;
/// No σ starts below this share of its band's over all frames.
const LOWEST_SIGMA_SHARE: f64 = 0.1;

impl Estimator for RandomField {
    /// The weights are the components' shares of their frames. A first pass finds the components by clustering.
    fn estimate(&self, parameters: &mut Parameters, data: &AlignedData) {
        if data.paths.iter().any(|path| path.components.is_empty()) {
            return self.start_from_clusters(parameters, data);
        }
        let mut counts = vec![SPARE_FRAMES; data.parents.len() * self.components];
        for (state, component) in data.paths.iter().flat_map(|path| path.states().zip(&path.components)) {
            counts[state * self.components + component] += 1.0;
        }
        parameters.set(WEIGHT_LOGITS, counts.into_iter().map(f64::ln));
    }

    fn climbed_groups(&self) -> Vec<(&'static str, f64)> {
        let always = [(group::MEANS, 0.02), (group::VARIANCES, 0.03)].into_iter();
        always
            .chain(self.smoother.then_some((SMOOTHER, 0.01)))
            .chain(self.field.then_some((FIELD, 0.2)))
            .collect()
    }
}

impl RandomField {
    fn start_from_clusters(&self, parameters: &mut Parameters, data: &AlignedData) {
        let mut members: Vec<Vec<&[f32]>> = vec![Vec::new(); data.parents.len()];
        for path in data.paths {
            let observed = &data.utterances[path.utterance][0];
            path.states().enumerate().for_each(|(frame, state)| members[state].push(observed.frame(frame)));
        }
        let bands = parameters[LOG_SIGMAS].shape()[1];
        let overall = Gaussian::of(bands, members.iter().flatten().copied());
        let (mut means, mut log_sigmas, mut logits) = (Vec::new(), Vec::new(), Vec::new());
        let mut random = ChaCha8Rng::seed_from_u64(data.seed);
        for frames in &members {
            let mut clusters = cluster(frames, std::slice::from_ref(&overall), self.components, &mut random);
            for empty in clusters.iter_mut().filter(|cluster| cluster.weight == 0.0) {
                *empty = Gaussian { weight: SPARE_FRAMES, ..overall.clone() };
            }
            let total: f64 = clusters.iter().map(|cluster| cluster.weight).sum();
            log_sigmas.extend((0..bands).map(|band| {
                let variance: f64 =
                    clusters.iter().map(|cluster| cluster.weight * cluster.sigma[band].powi(2)).sum();
                (variance / total).sqrt().max(LOWEST_SIGMA_SHARE * overall.sigma[band]).max(SIGMA_FLOOR).ln()
            }));
            logits.extend(clusters.iter().map(|cluster| cluster.weight.ln()));
            means.extend(clusters.into_iter().flat_map(|cluster| cluster.mean));
        }
        parameters.set(MEANS, means);
        parameters.set(LOG_SIGMAS, log_sigmas);
        parameters.set(WEIGHT_LOGITS, logits);
    }
}
