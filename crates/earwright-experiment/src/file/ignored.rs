//! Warns of the settings that the user gave a stage, and that it has no use for.

use std::collections::BTreeMap;

use earwright::Recogniser;
use earwright::train::{FilterSearch, IgnoredSetting};
use toml::{Table, Value};

use super::usual_names::{tables_in, usual_name};
use super::{Experiment, Override, Stage, text};
use crate::Notice;

impl Experiment {
    /// Notes what `overrides` gave each stage of the built-in experiment that has this `text`.
    pub(super) fn with_users_settings(mut self, text: &str, overrides: &[Override]) -> Self {
        // Once the stages are emptied, whatever they hold after the overrides is the user's.
        let mut root = text::parse(text).unwrap_or_default();
        let empty = |(_, stage): (String, &mut Table)| stage.retain(|key, _| key == "use");
        tables_in(root.get_mut("stage")).into_iter().for_each(empty);
        for (_, system) in tables_in(root.get_mut("system")) {
            tables_in(system.get_mut("stages")).into_iter().for_each(empty);
        }
        // They have been applied to the whole text, so none can fail.
        overrides.iter().for_each(|change| drop(change.set(&mut root)));
        let named = root.get("stage").and_then(Value::as_table).cloned().unwrap_or_default();
        for (number, system) in self.systems.iter_mut().enumerate() {
            let written = root
                .get("system")
                .and_then(|systems| Some(systems.get(number)?.get("stages")?.as_array()?.len()));
            // A search that was added for it is not among the written stages.
            let has_added = written < Some(system.stages.len());
            let stages =
                system.stages.iter_mut().filter(|stage| !has_added || stage.part.kind != FilterSearch::KIND);
            for (at, stage) in stages.enumerate() {
                let given =
                    root.get("system").and_then(|systems| systems.get(number)?.get("stages")?.get(at));
                stage.users_settings = given.and_then(|given| Stage::table("", given.clone(), &named).ok());
            }
        }
        self
    }

    /// One warning for each such setting, whatever number of systems have it. `untrained` has a recogniser for each system.
    pub(crate) fn warn_of_ignored_settings(&self, untrained: &[Recogniser], notify: &mut dyn FnMut(Notice)) {
        let mut systems_by_problem = BTreeMap::<String, Vec<String>>::new();
        for (system, recogniser) in self.systems.iter().zip(untrained) {
            for stage in &system.stages {
                for ignored in
                    stage.estimator.ignored(recogniser).iter().filter(|own| stage.is_users(&own.key))
                {
                    let names = systems_by_problem.entry(problem(stage, ignored)).or_default();
                    names.push(format!("`{}`", system.name));
                    names.dedup();
                }
            }
        }
        for (problem, names) in systems_by_problem {
            let noun = if names.len() > 1 { "systems" } else { "system" };
            notify(Notice::Warning(format!("in {noun} {}, {problem}", names.join(", "))));
        }
    }
}

impl Stage {
    /// Whether the user wrote the setting at the dotted `key`, under either name.
    fn is_users(&self, key: &str) -> bool {
        self.users_settings.as_ref().is_none_or(|settings| {
            let root = Value::Table(settings.clone());
            key.split('.')
                .try_fold(&root, |table, step| table.get(step).or(table.get(usual_name(step))))
                .is_some()
        })
    }
}

fn problem(stage: &Stage, IgnoredSetting { key, reason, .. }: &IgnoredSetting) -> String {
    let (kind, usual) = (&stage.part.kind, key.split('.').map(usual_name).collect::<Vec<_>>().join("."));
    let what = match key.as_str() {
        "kind" => format!("the `{kind}` stage"),
        // A registered stage's key only happens to have that name.
        _ if usual == *key || stage.estimator.as_descent().is_none() => format!("`{key}` of `{kind}`"),
        _ => format!("`{usual}` (`{key}`) of `{kind}`"),
    };
    format!("{what} is ignored, since {reason}; remove it")
}
