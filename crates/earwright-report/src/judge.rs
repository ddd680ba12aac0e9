//! Judges the pairs of a run's systems. Every table, figure and command takes its verdicts from here.

use crate::comparison::LEVEL;
use crate::planned::holm;
use crate::significance::Mistakes;
use crate::{Comparison, PlannedTest, RunReport, SystemReport, TestSet};

/// Two places in the run's systems.
type Pair = [usize; 2];

pub(crate) struct Judge<'a> {
    run: &'a RunReport,
    set: TestSet<'a>,
    /// `[system][seed]`, for the systems that have all their hypotheses.
    mistakes: Vec<Option<Vec<Mistakes>>>,
    /// Each with its corrected p-value, and as yet no verdict.
    planned: Vec<(Pair, PlannedTest)>,
}

impl<'a> Judge<'a> {
    pub fn of(run: &'a RunReport) -> Self {
        let set = TestSet::new(&run.references, &run.speakers, run.is_of_sentences());
        let of_system = |system: &SystemReport| {
            let seeds = || std::iter::once(&system.hypotheses).chain(&system.later_hypotheses);
            let is_complete = seeds().count() == run.seeds.len().max(1)
                && seeds().all(|own| !own.is_empty() && own.len() == run.references.len());
            is_complete.then(|| set.mistakes(seeds().map(Vec::as_slice)))
        };
        let mistakes = run.systems.iter().map(of_system).collect();
        let mut judge = Self { run, set, mistakes, planned: Vec::new() };
        judge.planned = judge.plan();
        judge
    }

    /// Each planned pair in each family that has both its systems.
    fn plan(&self) -> Vec<(Pair, PlannedTest)> {
        let Some(table) = &self.run.tests else { return Vec::new() };
        let test = |family: &str, rows: &[String; 2]| {
            let place = |row: &String| self.place(&self.run.member(family, row)?.name);
            let pair = [place(&rows[0])?, place(&rows[1])?];
            let comparison = self.test(pair)?;
            Some((
                pair,
                PlannedTest { family: family.into(), rows: rows.clone(), comparison, p_value_holm: None },
            ))
        };
        let in_family = |family| table.pairs.iter().filter_map(move |rows| test(family, rows));
        let mut tests: Vec<_> = table.columns().into_iter().flat_map(in_family).collect();
        let corrected = holm(&tests.iter().map(|(_, test)| test.comparison.p_value).collect::<Vec<_>>());
        for ((_, test), p_value) in tests.iter_mut().zip(corrected) {
            (test.p_value_holm, test.comparison.p_value_holm) = (Some(p_value), Some(p_value));
        }
        tests
    }

    fn place(&self, name: &str) -> Option<usize> {
        self.run.systems.iter().position(|system| system.name == name)
    }

    fn test(&self, [first, second]: Pair) -> Option<Comparison> {
        Some(self.set.test(self.mistakes[first].as_ref()?, self.mistakes[second].as_ref()?))
    }

    pub fn can_judge(&self, name: &str) -> bool {
        self.place(name).is_some_and(|place| self.mistakes[place].is_some())
    }

    pub fn compare(&self, first: &str, second: &str) -> Option<Comparison> {
        self.judged([self.place(first)?, self.place(second)?], |_| true)
    }

    /// The same, but the difference is measured only where the verdict depends on it.
    pub fn glance(&self, first: &str, second: &str) -> Option<Comparison> {
        self.judged([self.place(first)?, self.place(second)?], |found| found.deciding_p_value() < LEVEL)
    }

    fn judged(&self, pair: Pair, is_measured: fn(&Comparison) -> bool) -> Option<Comparison> {
        let planned = |pair: Pair| self.planned.iter().find(|(own, _)| *own == pair);
        let [first, second] = pair;
        let found = match (planned(pair), planned([second, first])) {
            (Some((_, test)), _) => test.comparison.clone(),
            (None, None) if first <= second => self.test(pair)?,
            // A bootstrap is not quite symmetric, so each pair is measured one way round.
            _ => return self.judged([second, first], is_measured).map(Comparison::reversed),
        };
        let [first, second] = [self.mistakes[first].as_ref()?, self.mistakes[second].as_ref()?];
        Some(if is_measured(&found) { self.set.measured(found, first, second) } else { found }.judged())
    }

    pub fn planned(&self) -> Vec<PlannedTest> {
        let judged = |(pair, test): &(Pair, PlannedTest)| {
            Some(PlannedTest { comparison: self.judged(*pair, |_| true)?, ..test.clone() })
        };
        self.planned.iter().filter_map(judged).collect()
    }

    pub fn against_parents(&self) -> Vec<PlannedTest> {
        let test = |system: &SystemReport| {
            let rows = [system.name.clone(), system.parent.clone()?];
            let comparison = self.compare(&rows[0], &rows[1])?;
            Some(PlannedTest {
                family: String::new(),
                rows,
                p_value_holm: comparison.p_value_holm,
                comparison,
            })
        };
        self.run.systems.iter().filter_map(test).collect()
    }

    pub fn has_a_plan(&self) -> bool {
        !self.planned.is_empty()
    }

    pub fn verdicts(&self) -> Vec<PlannedTest> {
        if self.has_a_plan() { self.planned() } else { self.against_parents() }
    }
}

impl RunReport {
    /// Each pair of [`tests`](Self::tests) in each family that has both its systems, family by family.
    pub fn planned_tests(&self) -> Vec<PlannedTest> {
        Judge::of(self).planned()
    }

    /// Each system that has a [`parent`](SystemReport::parent), against it.
    pub fn against_parents(&self) -> Vec<PlannedTest> {
        Judge::of(self).against_parents()
    }

    /// Two of its systems, if it has the hypotheses of both. A planned pair is judged by its corrected p-value.
    pub fn compare(&self, first: &str, second: &str) -> Option<Comparison> {
        Judge::of(self).compare(first, second)
    }

    pub(crate) fn test_name(&self) -> &'static str {
        match (self.seeds.len() > 1, self.is_of_sentences()) {
            (true, _) => "a two-sided t-test over both seeds and speakers",
            (false, true) => {
                "Gillick and Cox's two-sided matched-pair test on segments of the test sentences"
            }
            (false, false) => "McNemar's exact two-sided test on the test items",
        }
    }
}
