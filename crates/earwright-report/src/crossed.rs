//! A difference between error rates that varies by chance with both the seed and the speaker.
//!
//! Seeds and speakers are crossed random effects, whose variances come from a two-way analysis of variance. As Cochran and
//! Cox proposed, the critical value is the mean of each source's own Student's t, weighted by its variance.

use statrs::distribution::{ContinuousCDF, StudentsT};

use crate::comparison::LEVEL;

/// How often a test must show a difference for that to count as detectable.
pub(crate) const POWER: f64 = 0.8;

pub(crate) struct Crossed {
    /// In percentage points.
    pub points: f64,
    /// What the seeds, the groups and the rest each add to its variance, with their degrees of freedom.
    sources: [(f64, usize); 3],
}

impl Crossed {
    /// `words` is `[group]`, and `excess` `[seed][group]`: the first system's errors less the second's. There are two
    /// seeds or more.
    pub fn of(words: &[i64], excess: &[Vec<i64>]) -> Self {
        let (seeds, groups) = (excess.len(), words.len().max(1));
        let total = words.iter().sum::<i64>().max(1) as f64;
        let rate = excess.iter().flatten().sum::<i64>() as f64 / (seeds as f64 * total);
        // The rate is a ratio of sums. To first order its error is the mean of these, which sum to 0.
        let residual = |seed: usize, group: usize| {
            100.0 * groups as f64 * (excess[seed][group] as f64 - rate * words[group] as f64) / total
        };
        let by_seed: Vec<f64> = (0..seeds)
            .map(|seed| (0..words.len()).map(|group| residual(seed, group)).sum::<f64>() / groups as f64)
            .collect();
        let by_group: Vec<f64> = (0..words.len())
            .map(|group| (0..seeds).map(|seed| residual(seed, group)).sum::<f64>() / seeds as f64)
            .collect();
        let cells = (0..seeds).flat_map(|seed| (0..words.len()).map(move |group| (seed, group)));
        let rest: Vec<f64> =
            cells.map(|(seed, group)| residual(seed, group) - by_seed[seed] - by_group[group]).collect();

        let freedom = [seeds - 1, groups - 1, (seeds - 1) * (groups - 1)].map(|count| count.max(1));
        let variance_of_mean = |values: &[f64], freedom: usize| {
            values.iter().map(|value| value * value).sum::<f64>() / (freedom * values.len().max(1)) as f64
        };
        let of_rest = variance_of_mean(&rest, freedom[2]);
        let [of_seeds, of_groups] = [(&by_seed, freedom[0]), (&by_group, freedom[1])]
            .map(|(means, freedom)| (variance_of_mean(means, freedom) - of_rest).max(0.0));
        // Speakers who happen to agree exactly do not make a count certain to within one error.
        let of_groups = of_groups.max((100.0 / total).powi(2) - of_seeds - of_rest);
        Self {
            points: 100.0 * rate,
            sources: [(of_seeds, freedom[0]), (of_groups, freedom[1]), (of_rest, freedom[2])],
        }
    }

    pub fn interval(&self) -> [f64; 2] {
        let reach = self.reach(LEVEL / 2.0);
        [self.points - reach, self.points + reach]
    }

    /// The true difference whose interval would exclude 0 with the chance [`POWER`].
    pub fn detectable(&self) -> f64 {
        self.reach(LEVEL / 2.0) + self.reach(1.0 - POWER)
    }

    /// Two-sided: the level at which the interval ends at 0.
    pub fn p_value(&self) -> f64 {
        const LOWEST_LOG: f64 = -100.0;
        if self.points == 0.0 {
            return 1.0;
        }
        let excludes_zero = |log_p: f64| self.reach(log_p.exp() / 2.0) < self.points.abs();
        first_where([LOWEST_LOG, 0.0], excludes_zero).exp()
    }

    /// The error that is exceeded, on one side, with the chance `tail`.
    fn reach(&self, tail: f64) -> f64 {
        let variance: f64 = self.sources.iter().map(|source| source.0).sum();
        let weighted = self.sources.iter().map(|&(own, freedom)| own * student_quantile(tail, freedom));
        weighted.sum::<f64>() / variance.sqrt()
    }
}

/// The value that Student's t exceeds with the chance `tail`, which is at most a half.
pub(crate) fn student_quantile(tail: f64, freedom: usize) -> f64 {
    /// With more, t is normal to three figures, and its tail converges slowly.
    const MAX_FREEDOM: usize = 1000;
    let student = StudentsT::new(0.0, 1.0, freedom.clamp(1, MAX_FREEDOM) as f64).expect("it is positive");
    // The library's own inverse loses far tails.
    first_where([-20.0, 120.0], |log_t| student.sf(log_t.exp()) < tail).exp()
}

/// Where `holds` turns true in the range, by bisection.
fn first_where([mut low, mut high]: [f64; 2], holds: impl Fn(f64) -> bool) -> f64 {
    for _ in 0..40 {
        let middle = (low + high) / 2.0;
        *(if holds(middle) { &mut high } else { &mut low }) = middle;
    }
    high
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_are_those_of_scipy_t() {
        let cases =
            [(0.025, 1, 12.7062047), (0.025, 2, 4.30265273), (0.2, 9, 0.88340386), (0.025, 100, 1.98397152)];
        for (tail, freedom, expected) in cases {
            assert!((student_quantile(tail, freedom) / expected - 1.0).abs() < 1e-7, "{tail}, {freedom}");
        }
    }

    #[test]
    fn one_source_alone_gives_students_test_on_it() {
        // Of 1, 2 and 6, the mean is 3 and its variance 7/3. With two degrees of freedom, p = 1 − t / √(2 + t²).
        let error = (7.0_f64 / 3.0).sqrt();
        let p_value = 1.0 - 3.0 / error / (2.0 + 9.0 / (error * error)).sqrt();
        let by_seed = Crossed::of(&[100; 4], &[vec![1; 4], vec![2; 4], vec![6; 4]]);
        let by_speaker = Crossed::of(&[100; 3], &vec![vec![1, 2, 6]; 5]);
        for found in [by_seed, by_speaker] {
            assert!((found.points - 3.0).abs() < 1e-12 && (found.p_value() - p_value).abs() < 1e-7);
            assert!((found.interval()[1] - 3.0 - 4.30265273 * error).abs() < 1e-6);
            assert!((found.detectable() - (4.30265273 + 1.06066017) * error).abs() < 1e-6);
        }
    }

    #[test]
    fn exact_agreement_is_no_certainty() {
        let same = Crossed::of(&[50, 50], &[vec![0, 0], vec![0, 0]]);
        assert!(same.p_value() == 1.0 && same.detectable() > 12.0);
        assert!(Crossed::of(&[50, 50], &[vec![1, 1], vec![1, 1]]).p_value() > 0.25);
    }
}
