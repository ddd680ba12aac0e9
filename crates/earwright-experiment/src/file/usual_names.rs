//! The field's usual names for keys that are stored under others.

use earwright::{Error, Result};
use toml::{Table, Value};

/// The tables that have such keys.
#[derive(Clone, Copy, PartialEq)]
enum Scope<'a> {
    Section(&'a str),
    /// A stage of this kind.
    Stage(&'a str),
    /// A layer of this kind.
    Layer(&'a str),
    /// That of a `descent` or `adapt` stage.
    Augmentation,
}

/// Where, the usual name, and the stored name.
const NAMES: &[(Scope, &str, &str)] = &[
    (Scope::Section("decoder"), "max_active", "most_paths"),
    (Scope::Section("model"), "max_duration_frames", "longest_visit_frames"),
    (Scope::Stage("descent"), "max_imbalance", "most_imbalance"),
    (Scope::Stage("descent"), "burn_in_epochs", "settling_epochs"),
    (Scope::Stage("adapt"), "max_seconds", "most_seconds"),
    (Scope::Stage("adapt"), "min_seconds", "fewest_seconds"),
    (Scope::Stage("adapt"), "min_fit", "lowest_fit"),
    (Scope::Stage("adapt"), "min_lead", "lowest_lead"),
    (Scope::Stage("trees"), "min_frames", "fewest_frames"),
    (Scope::Stage("segmental-k-means"), "warm_start", "carry_on"),
    (Scope::Augmentation, "vtlp", "tract_length"),
    (Scope::Augmentation, "probability", "chance"),
    (Scope::Layer("time-delay"), "bypass_scale", "carry"),
    (Scope::Layer("dropout"), "probability", "chance"),
];

/// The name that a key of this `name` may be stored under.
pub(crate) fn stored_name(name: &str) -> &str {
    NAMES.iter().find(|(_, usual, _)| *usual == name).map_or(name, |(_, _, stored)| stored)
}

/// The usual name of a key that is stored under this `name`.
pub(super) fn usual_name(name: &str) -> &str {
    NAMES.iter().find(|(_, _, stored)| *stored == name).map_or(name, |(_, usual, _)| usual)
}

/// Gives each key of an experiment's `root` its stored name. Two spellings in one table are refused, unless the
/// usual one is `just_set`, and so replaces the other.
pub(super) fn to_stored(root: &mut Table, just_set: Option<&str>) -> Result<()> {
    let renamer = Renamer { just_set };
    renamer.sections("", root)?;
    // The commands that adapt take the settings of that stage as a section.
    if let Some(Value::Table(adapt)) = root.get_mut("adapt") {
        renamer.stage("adapt", adapt, "adapt")?;
    }
    for (name, stage) in tables_in(root.get_mut("stage")) {
        let kind = text(stage, "kind").unwrap_or_default();
        renamer.stage(&format!("stage.{name}"), stage, &kind)?;
    }
    let named = root.get("stage").cloned();
    let kind_of = |name: String| text(named.as_ref()?.get(name)?.as_table()?, "kind");
    for (at, system) in tables_in(root.get_mut("system")) {
        let key = format!("system.{}.", text(system, "name").unwrap_or(at));
        renamer.sections(&key, system)?;
        for (at, stage) in tables_in(system.get_mut("stages")) {
            let kind = text(stage, "kind").or_else(|| kind_of(text(stage, "use")?)).unwrap_or_default();
            renamer.stage(&format!("{key}stages.{at}"), stage, &kind)?;
        }
    }
    Ok(())
}

/// The tables in a table or a list, each with its key or number.
pub(super) fn tables_in(value: Option<&mut Value>) -> Vec<(String, &mut Table)> {
    let entries: Vec<(String, &mut Value)> = match value {
        Some(Value::Table(table)) => table.iter_mut().map(|(key, value)| (key.clone(), value)).collect(),
        Some(Value::Array(list)) => {
            list.iter_mut().enumerate().map(|(at, value)| (at.to_string(), value)).collect()
        }
        _ => Vec::new(),
    };
    entries.into_iter().filter_map(|(key, value)| Some((key, value.as_table_mut()?))).collect()
}

fn text(table: &Table, key: &str) -> Option<String> {
    table.get(key)?.as_str().map(String::from)
}

struct Renamer<'a> {
    just_set: Option<&'a str>,
}

impl Renamer<'_> {
    /// Those of a file or of a system, whose keys begin with `prefix`.
    fn sections(&self, prefix: &str, parent: &mut Table) -> Result<()> {
        for section in ["model", "decoder"] {
            if let Some(Value::Table(table)) = parent.get_mut(section) {
                self.rename(&format!("{prefix}{section}"), table, Scope::Section(section))?;
            }
        }
        let Some(frontend) = parent.get_mut("frontend") else { return Ok(()) };
        if let Some(Value::Table(layer)) =
            frontend.get_mut("filterbank").and_then(|bank| bank.get_mut("layer"))
        {
            self.layer(&format!("{prefix}frontend.filterbank.layer"), layer)?;
        }
        for (number, branch) in tables_in(frontend.get_mut("branches")) {
            for (at, layer) in tables_in(branch.get_mut("layers")) {
                self.layer(&format!("{prefix}frontend.branches.{number}.layers.{at}"), layer)?;
            }
        }
        Ok(())
    }

    fn layer(&self, key: &str, layer: &mut Table) -> Result<()> {
        let kind = text(layer, "kind").unwrap_or_default();
        self.rename(key, layer, Scope::Layer(&kind))
    }

    fn stage(&self, key: &str, stage: &mut Table, kind: &str) -> Result<()> {
        if let ("descent" | "adapt", Some(Value::Table(augmentation))) = (kind, stage.get_mut("augmentation"))
        {
            self.rename(&format!("{key}.augmentation"), augmentation, Scope::Augmentation)?;
        }
        self.rename(key, stage, Scope::Stage(kind))
    }

    fn rename(&self, key: &str, table: &mut Table, scope: Scope) -> Result<()> {
        for &(_, usual, stored) in NAMES.iter().filter(|(own, ..)| *own == scope) {
            if let Some(value) = table.remove(usual)
                && table.insert(stored.into(), value).is_some()
                && self.just_set != Some(usual)
            {
                let problem = format!("is another name for `{stored}`, which is set too; remove one of them");
                return Err(Error::setting(format!("{key}.{usual}"), problem));
            }
        }
        Ok(())
    }
}
