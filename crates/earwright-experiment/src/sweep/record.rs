//! Keeps runs that were made under different conditions out of one sweep.

use serde::{Deserialize, Serialize};

use super::{Sweep, grid};
use crate::outputs::write_file;
use crate::run::conditions::{Conditions, mismatch};
use crate::run::read_json;
use crate::{Experiment, Result};

pub(super) const RECORD: &str = "sweep.json";
/// The version of the record's format that this build writes, and the only one that it reads.
const FORMAT: u32 = 1;

/// The first point of the first sweep in a folder. Resolving that point again shows a changed experiment
/// even to a sweep that has no point in common with it.
#[derive(Serialize, Deserialize)]
struct Record {
    format: u32,
    point: Vec<String>,
    conditions: Conditions,
}

impl Sweep {
    pub(super) fn conditions(&self, experiment: &Experiment) -> Result<Conditions> {
        let fingerprint = self.fingerprints.under(experiment.search());
        let corpus = (&self.corpus, fingerprint, &self.column_digests);
        Conditions::planned(experiment, corpus, &self.options.compute, self.division.clone())
    }

    /// Refuses a folder that was begun under other conditions. Returns whether its record is as it would be made now.
    pub(super) fn check_record(&self) -> Result<bool> {
        let path = self.options.out.join(RECORD);
        if !path.exists() {
            return Ok(false);
        }
        let record: Record = read_json(&path, FORMAT, "remove it, or give `--out` another folder")?;
        let experiment = grid::load(&self.options.experiment, &self.options, &record.point)
            .map_err(|error| mismatch(&path, &format!("other settings ({error})")))?;
        let changes = record.conditions.changes(&self.conditions(&experiment)?, &path)?;
        // Each finished run answers for its own code, and there may be none.
        if !self.options.retrain {
            changes.refuse_other_settings(&path)?;
        }
        Ok(changes.is_empty())
    }

    /// Marks the folder as this sweep's. Shards that do so at once write the same bytes.
    pub(super) fn claim_folder(&self) -> Result<()> {
        let (path, first) = (self.options.out.join(RECORD), &self.points[0]);
        if self.check_record()? {
            return Ok(());
        }
        let record = Record {
            format: FORMAT,
            point: first.changes.clone(),
            conditions: self.conditions(&first.experiment)?,
        };
        let json = serde_json::to_string_pretty(&record).expect("a record has string keys only") + "\n";
        write_file(&path, json.as_bytes())
    }
}
