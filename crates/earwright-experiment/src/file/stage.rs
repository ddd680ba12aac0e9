//! One stage of a system's training.

use std::path::PathBuf;
use std::sync::Arc;

use earwright::registry::Part;
use earwright::{Error, Result, train};
use earwright_corpus::PhoneClasses;
use toml::{Table, Value};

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
}

impl std::fmt::Debug for Stage {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.part.fmt(formatter)
    }
}

impl Stage {
    /// Reads the stage at `key`: a table, the name of one of `named`, or a table that changes the one it `use`s.
    pub(super) fn resolve(key: &str, value: Value, named: &Table) -> Result<Self> {
        let mut table = Self::table(key, value, named)?;
        let file = table.get(PHONE_CLASSES).and_then(Value::as_str).map(PathBuf::from);
        if table.get("kind").and_then(Value::as_str) == Some("lda") {
            read_phone_classes(key, &mut table)?;
        }
        refuse_non_finite(key, &table.clone().into())?;
        let (estimator, part) =
            tables::read::<Part>(key, table)?.stage().map_err(|error| error.under(key))?;
        Ok(Self { part, estimator, file, users_settings: None })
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
