//! One report from those of a run's seeds.

use crate::{RunReport, Score, SystemReport};

impl RunReport {
    /// The reports of `each` seed as one, if they have the same items and systems. Scores and times are pooled, and what
    /// cannot be added up, such as a curve, is the first seed's.
    pub fn over_seeds(each: &[Self]) -> Option<Self> {
        let mut all = each.first()?.clone();
        let names =
            |report: &Self| report.systems.iter().map(|system| system.name.clone()).collect::<Vec<_>>();
        if each.iter().any(|own| own.references != all.references || names(own) != names(&all)) {
            return None;
        }
        if each.len() == 1 {
            return Some(all);
        }
        all.seeds = each.iter().map(|own| own.seed).collect();
        for (at, row) in all.systems.iter_mut().enumerate() {
            let rows: Vec<&SystemReport> = each.iter().map(|own| &own.systems[at]).collect();
            row.later_hypotheses = rows[1..].iter().map(|own| own.hypotheses.clone()).collect();
            row.dev = Score::over_seeds(&rows.iter().map(|own| &own.dev).collect::<Vec<_>>());
            row.test = Score::over_seeds(&rows.iter().map(|own| &own.test).collect::<Vec<_>>());
            row.train_seconds = rows.iter().map(|own| own.train_seconds).sum();
            let stopped = |(own, seed): (&&SystemReport, &u64)| {
                Some(format!("with seed {seed}, {}", own.stopped.as_ref()?))
            };
            row.stopped = rows.iter().zip(&all.seeds).find_map(stopped);
        }
        Some(all)
    }

    /// What its scores are pooled over, if anything, as a sentence.
    pub(crate) fn pooling(&self) -> Option<String> {
        let (over, part, place) = match (self.seeds.len(), self.folds) {
            (0 | 1, 0) => return None,
            (0 | 1, folds) => (format!("{folds} folds, in which each item is tested once"), "fold", "folds"),
            (seeds, 0) => (format!("{seeds} seeds"), "seed", "seeds"),
            (seeds, folds) => (format!("{seeds} seeds of {folds} folds each"), "seed's first fold", "seeds"),
        };
        let confusions = if self.seeds.len() > 1 { " Confusions are the first seed's." } else { "" };
        Some(format!(
            "Scores, errors and times are pooled over {over}. Curves, filters, exponents and the alignment are the first \
             {part}'s; each has a report of its own in the folder {place}.{confusions}"
        ))
    }

    /// Its seed, or its first and last.
    pub(crate) fn seeds_text(&self) -> String {
        match self.seeds[..] {
            [first, .., last] => format!("{first} to {last}"),
            _ => self.seed.to_string(),
        }
    }
}
