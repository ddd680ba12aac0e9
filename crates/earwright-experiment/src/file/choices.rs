//! Settings of a stage for which dev is to choose among several values.

use earwright::{Error, Result};
use toml::{Table, Value};

const CHOOSE: &str = "choose";
/// Each is trained in every fold, so more than this is a slip, or work for a sweep.
const MAX_CANDIDATES: usize = 100;

/// The values to try for each dotted key within a stage.
#[derive(Clone, Debug, Default)]
pub(super) struct Choices(Vec<(String, Vec<Value>)>);

impl Choices {
    /// Those of the `stage` at `key`: each `{ choose = [...] }`, and each list that `build` refuses as a list.
    pub fn find<T>(key: &str, stage: &Table, build: impl Fn(Table) -> Result<T>) -> Result<Self> {
        let (stage, mut choices) = (&Value::Table(stage.clone()), Self::default());
        choices.add_explicit("", stage).map_err(|error| error.under(key))?;
        while let Err(Error::Setting { key: refused, .. }) = build(Self::applied(stage, &choices.first())) {
            let path = refused.strip_prefix(&format!("{key}.")).unwrap_or_default();
            match within(stage, path) {
                Some(Value::Array(values))
                    if !values.is_empty() && choices.0.iter().all(|own| own.0 != path) =>
                {
                    choices.0.push((path.into(), values.clone()));
                }
                _ => break,
            }
        }
        choices.check().map_err(|error| error.under(key))?;
        Ok(choices)
    }

    fn add_explicit(&mut self, path: &str, value: &Value) -> Result<()> {
        let inside = |step: &str| format!("{path}.{step}").trim_start_matches('.').to_owned();
        match value {
            Value::Table(fields) if fields.len() == 1 && fields.contains_key(CHOOSE) => {
                let values = fields[CHOOSE].as_array().filter(|values| !values.is_empty());
                let refusal = || Error::setting(inside(CHOOSE), "lists no values; write choose = [A, B]");
                self.0.push((path.into(), values.ok_or_else(refusal)?.clone()));
                Ok(())
            }
            Value::Table(fields) => {
                fields.iter().try_for_each(|(name, value)| self.add_explicit(&inside(name), value))
            }
            Value::Array(entries) => entries
                .iter()
                .enumerate()
                .try_for_each(|(at, value)| self.add_explicit(&inside(&at.to_string()), value)),
            _ => Ok(()),
        }
    }

    fn check(&self) -> Result<()> {
        let mut count = 1_usize;
        for (path, values) in &self.0 {
            count = count.saturating_mul(values.len());
            let problem = if path.rsplit('.').next() == Some("kind") {
                "cannot be chosen, since each kind has its own settings; make a system of each".into()
            } else if let Some(at) = (1..values.len()).find(|&at| values[..at].contains(&values[at])) {
                format!("has the value {} twice; give each once", values[at])
            } else if count > MAX_CANDIDATES {
                format!("brings the stage to {count} combinations; keep to {MAX_CANDIDATES}, or use `sweep`")
            } else {
                continue;
            };
            return Err(Error::setting(path, problem));
        }
        Ok(())
    }

    pub fn first_key(&self) -> Option<&str> {
        self.0.first().map(|(path, _)| path.as_str())
    }

    fn first(&self) -> Table {
        self.0.iter().map(|(path, values)| (path.clone(), values[0].clone())).collect()
    }

    /// Every combination as a value for each dotted key. The last key in the alphabet changes fastest.
    pub fn combinations(&self) -> Vec<Table> {
        let mut choices: Vec<_> = self.0.iter().collect();
        choices.sort_by_key(|(path, _)| path);
        choices.into_iter().fold(vec![Table::new()], |starts, (path, values)| {
            let extended = |start: &Table, value: &Value| {
                start.clone().into_iter().chain([(path.clone(), value.clone())]).collect::<Table>()
            };
            starts.iter().flat_map(|start| values.iter().map(|value| extended(start, value))).collect()
        })
    }

    /// `stage` with the values of one `combination`.
    pub fn applied(stage: &Value, combination: &Table) -> Table {
        let mut stage = stage.clone();
        for (path, value) in combination {
            let place = path.split('.').try_fold(&mut stage, |outer, step| match outer {
                Value::Array(entries) => entries.get_mut(step.parse::<usize>().ok()?),
                Value::Table(fields) => Some(fields.entry(step).or_insert_with(|| Table::new().into())),
                _ => None,
            });
            place.into_iter().for_each(|place| place.clone_from(value));
        }
        stage.as_table().cloned().unwrap_or_default()
    }

    /// `stage` with each choice spelled out.
    pub fn written_into(&self, stage: Table) -> Table {
        let explicit = |(path, values): &(String, Vec<Value>)| {
            (path.clone(), Table::from_iter([(CHOOSE.to_owned(), values.clone().into())]).into())
        };
        Self::applied(&stage.into(), &self.0.iter().map(explicit).collect())
    }
}

fn within<'a>(value: &'a Value, path: &str) -> Option<&'a Value> {
    path.split('.')
        .try_fold(value, |outer, step| outer.get(step).or_else(|| outer.get(step.parse::<usize>().ok()?)))
}
