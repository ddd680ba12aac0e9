//! Says what dev decided in a system's training, counted over folds and seeds.

use earwright_report::RunReport;

use super::results::{Results, StageResult, SystemResult, listed};
use crate::Experiment;

impl SystemResult {
    /// Its [`remarks`](Self::remarks) in one line. They say why a row may repeat the one that it started from.
    pub fn remark(&self) -> Option<String> {
        // Results that are older than the field have only their stages.
        let of_stages = || on_stages(&[(&self.stages, self.stopped.is_some())], "");
        let remarks = if self.remarks.is_empty() { of_stages() } else { self.remarks.clone() };
        (!remarks.is_empty()).then(|| remarks.join("; "))
    }
}

impl Experiment {
    /// Gives each system its remarks, in `results` and in their `report`. `leaves` are the runs that trained them.
    pub(super) fn add_remarks(&self, results: &mut Results, report: &mut RunReport, leaves: &[Results]) {
        for (result, row) in results.systems.iter_mut().zip(&mut report.systems) {
            result.remarks = self.remarks(&result.name, leaves);
            row.remarks.clone_from(&result.remarks);
        }
    }

    /// On the system `name` and on the unlisted ones that it starts from.
    fn remarks(&self, name: &str, leaves: &[Results]) -> Vec<String> {
        let (mut lineage, mut remarks) = (vec![name], Vec::new());
        for system in self.systems.iter().rev() {
            if !lineage.contains(&system.name.as_str()) || (system.listed && system.name != name) {
                continue;
            }
            lineage.extend(system.from.names());
            let own = leaves.iter().flat_map(Results::trainings).filter(|(own, _)| **own == system.name);
            let trainings: Vec<_> = own.map(|(_, training)| training).collect();
            let each: Vec<_> = trainings.iter().map(|own| (&own.stages, own.stopped.is_some())).collect();
            let owner = if system.name == name { String::new() } else { format!(" of `{}`", system.name) };
            remarks.splice(..0, on_stages(&each, &owner));
        }
        remarks
    }
}

/// From the stages of `each` training of one system, and whether it stopped early. `owner` follows a stage's number.
fn on_stages(each: &[(&Vec<StageResult>, bool)], owner: &str) -> Vec<String> {
    let share = |count: usize| {
        if each.len() > 1 { format!(" in {count} of {} runs", each.len()) } else { String::new() }
    };
    let mut remarks = Vec::new();
    for at in 0..each.iter().map(|(stages, _)| stages.len()).max().unwrap_or(0) {
        let stages = || each.iter().filter_map(|(stages, has_stopped)| Some((stages.get(at)?, *has_stopped)));
        let mut chosen: Vec<String> = stages()
            .flat_map(|(stage, _)| &stage.candidates)
            .filter(|own| own.kept)
            .map(|own| listed(&own.settings))
            .collect();
        chosen.sort();
        let mut tally: Vec<&[String]> = chosen.chunk_by(String::eq).collect();
        tally.sort_by_key(|alike| std::cmp::Reverse(alike.len()));
        if !tally.is_empty() {
            let texts: Vec<String> =
                tally.iter().map(|alike| format!("{}{}", alike[0], share(alike.len()))).collect();
            remarks.push(format!("for stage {at}{owner} dev chose {}", texts.join(", and ")));
        }
        let is_undone =
            |stage: &StageResult| stage.record.kept_epoch == Some(0) && stage.record.epochs.len() > 1;
        let undone = stages().filter(|(stage, has_stopped)| is_undone(stage) && !has_stopped).count();
        if undone > 0 {
            remarks.push(format!(
                "stage {at}{owner} kept its start{}: no epoch did as well on dev",
                share(undone)
            ));
        }
    }
    remarks
}
