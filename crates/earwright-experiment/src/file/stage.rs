//! One stage of a system's training.

use std::path::PathBuf;
use std::sync::Arc;

use earwright::registry::Part;
use earwright::{Error, Result, train};
use earwright_corpus::PhoneClasses;
use toml::{Table, Value};

use super::choices::Choices;
use super::tables;
use crate::paths::{check_path, located};

pub(super) const PHONE_CLASSES: &str = "phone_classes";

#[derive(Clone)]
pub(crate) struct Stage {
    /// Its kind and settings, with every default filled in.
    pub part: Part,
    pub estimator: Arc<dyn train::Stage>,
    /// Where its phone classes were read from.
    pub file: Option<PathBuf>,
    /// In a built-in experiment, the settings that overrides gave it. Elsewhere, all are the user's.
    pub(super) users_settings: Option<Table>,
    choices: Choices,
    /// If dev is to choose, the stage for each combination of values. The fields above are then the first's.
    pub candidates: Vec<Candidate>,
}

/// One of the stages that dev chooses among.
#[derive(Clone)]
pub(crate) struct Candidate {
    /// What sets it apart, by dotted key.
    pub settings: Table,
    pub stage: Stage,
}

impl std::fmt::Debug for Stage {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.part.fmt(formatter)
    }
}

impl Stage {
    /// Reads the stage at `key`: a table, the name of one of `named`, or a table that changes the one it `use`s.
    pub(super) fn resolve(key: &str, value: Value, named: &Table) -> Result<Self> {
        let table = Self::table(key, value, named)?;
        let choices = Choices::find(key, &table, |table| Self::build(key, table))?;
        let Some(chosen) = choices.first_key() else { return Self::build(key, table) };
        let candidate = |settings: Table| {
            Ok(Candidate {
                stage: Self::build(key, Choices::applied(&table.clone().into(), &settings))?,
                settings,
            })
        };
        let candidates: Vec<Candidate> =
            choices.combinations().into_iter().map(candidate).collect::<Result<_>>()?;
        let first = candidates[0].stage.clone();
        if first.estimator.role() == train::Role::PreparesFrontEnd {
            let problem = format!(
                "lists values, but `{}` leaves no models for dev to judge; give one value, and try the others with `sweep`",
                first.part.kind
            );
            return Err(Error::setting(format!("{key}.{chosen}"), problem));
        }
        Ok(Self { choices, candidates, ..first })
    }

    /// The same for a table with one value for each setting.
    fn build(key: &str, mut table: Table) -> Result<Self> {
        let file = table.get(PHONE_CLASSES).and_then(Value::as_str).map(PathBuf::from);
        if table.get("kind").and_then(Value::as_str) == Some("lda") {
            read_phone_classes(key, &mut table)?;
        }
        refuse_non_finite(key, &table.clone().into())?;
        let (estimator, part) =
            tables::read::<Part>(key, table)?.stage().map_err(|error| error.under(key))?;
        Ok(Self {
            part,
            estimator,
            file,
            users_settings: None,
            choices: Choices::default(),
            candidates: Vec::new(),
        })
    }

    /// Every setting, as a file writes it.
    pub(super) fn resolved(&self) -> Table {
        self.choices.written_into(tables::write(&self.part))
    }

    /// Its candidates, or else itself.
    pub fn variants(&self) -> impl Iterator<Item = &Self> {
        let candidates = self.candidates.iter().map(|candidate| &candidate.stage);
        candidates.chain(self.candidates.is_empty().then_some(self))
    }

    /// What `change` leaves of it, or of its candidates. Those that it makes alike are tried once.
    pub(super) fn changed(&self, mut change: impl FnMut(&Self) -> Option<Self>) -> Option<Self> {
        if self.candidates.is_empty() {
            return change(self);
        }
        let mut candidates = Vec::<Candidate>::new();
        for Candidate { settings, stage } in &self.candidates {
            let stage = change(stage).filter(|new| candidates.iter().all(|own| own.stage.part != new.part));
            candidates.extend(stage.map(|stage| Candidate { settings: settings.clone(), stage }));
        }
        let Self { part, estimator, .. } = candidates.first()?.stage.clone();
        if candidates.len() == 1 {
            return Some(Self { users_settings: self.users_settings.clone(), ..candidates.remove(0).stage });
        }
        Some(Self { part, estimator, candidates, ..self.clone() })
    }

    /// Its own settings over those of the stage that it uses.
    pub(super) fn table(key: &str, value: Value, named: &Table) -> Result<Table> {
        let (base, own) = match value {
            Value::String(name) => (Some(name), Table::new()),
            other => {
                let mut own: Table = tables::read(key, other)?;
                (tables::take(key, &mut own, "use")?, own)
            }
        };
        let mut table = Table::new();
        if let Some(name) = base {
            let missing =
                || Error::setting(key, format!("uses `{name}`, but there is no `[stage.{name}]`; add it"));
            table = tables::read(&format!("stage.{name}"), named.get(&name).ok_or_else(missing)?.clone())?;
        }
        tables::merge(&mut table, own);
        Ok(table)
    }

    /// The same stage with the settings of another `part`.
    pub(super) fn with(&self, part: &Part) -> Result<Self> {
        let (estimator, part) = part.stage()?;
        Ok(Self { part, estimator, ..self.clone() })
    }
}

/// A part's settings cannot hold such a number.
fn refuse_non_finite(key: &str, value: &Value) -> Result<()> {
    match value {
        Value::Float(number) if !number.is_finite() => {
            Err(Error::setting(key, format!("is {number}; it must be a finite number")))
        }
        Value::Table(fields) => {
            fields.iter().try_for_each(|(name, value)| refuse_non_finite(&format!("{key}.{name}"), value))
        }
        Value::Array(entries) => entries
            .iter()
            .enumerate()
            .try_for_each(|(at, value)| refuse_non_finite(&format!("{key}.{at}"), value)),
        _ => Ok(()),
    }
}

/// LDA's `phone_classes` may be a file's path as well as a table, and are ARPAbet's if broad classes have none.
fn read_phone_classes(key: &str, table: &mut Table) -> Result<()> {
    let key = format!("{key}.{PHONE_CLASSES}");
    if let Some(path) = table.get(PHONE_CLASSES).and_then(Value::as_str) {
        check_path(&key, path.as_ref())?;
        let unreadable = |error| Error::setting(&key, format!("cannot be used: {error}"));
        let classes = PhoneClasses::read(&located(path.as_ref())).map_err(unreadable)?;
        if let Some(doubt) = classes.warnings().first() {
            return Err(Error::setting(key, format!("may be misread: {doubt}")));
        }
        table.insert(PHONE_CLASSES.into(), tables::write(classes.by_phone()).into());
    }
    let has_none =
        table.get(PHONE_CLASSES).is_none_or(|classes| classes.as_table().is_some_and(Table::is_empty));
    if has_none && table.get("classes").and_then(Value::as_str) == Some("broad") {
        table.insert(PHONE_CLASSES.into(), tables::write(PhoneClasses::arpabet().by_phone()).into());
    }
    Ok(())
}
