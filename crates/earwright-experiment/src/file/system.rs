//! One `[[system]]`: a row of the results table.

use std::collections::BTreeMap;

use earwright::{Error, Recogniser, RecogniserConfig, Result};
use serde::{Deserialize, Serialize};
use toml::{Table, Value};

use super::{Stage, tables};

/// The sections that a system can override. The first two belong to the front-end, the others to the models.
pub(super) const SECTIONS: [&str; 4] = ["audio", "frontend", "model", "decoder"];

/// The earlier systems whose trained parts, and their settings, a system starts from.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Parents {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub frontend: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub models: Option<String>,
}

impl Parents {
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.frontend.iter().chain(&self.models).map(String::as_str)
    }
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Outline {
    from: Option<Value>,
    listed: Option<bool>,
    paper: BTreeMap<String, f64>,
    stages: Vec<Value>,
    audio: Table,
    frontend: Table,
    model: Table,
    decoder: Table,
}

#[derive(Clone, Debug)]
pub(crate) struct System {
    pub name: String,
    pub from: Parents,
    /// False for a system that exists only for others to start from.
    pub listed: bool,
    /// A paper's own figures for this row, by name.
    pub paper: BTreeMap<String, f64>,
    pub config: RecogniserConfig,
    pub stages: Vec<Stage>,
    /// The sections that the system itself changes, so that a message can point there.
    own_sections: Vec<&'static str>,
}

impl System {
    pub(super) fn resolve(
        mut table: Table,
        shared: &Table,
        named_stages: &Table,
        earlier: &[Self],
    ) -> Result<Self> {
        let name = take_name(&mut table, earlier)?;
        let key = format!("system.{name}");
        let Outline { from, listed, paper, stages, audio, frontend, model, decoder } =
            tables::read(&key, table)?;
        let from = match from {
            None => Parents::default(),
            Some(Value::String(both)) => Parents { frontend: Some(both.clone()), models: Some(both) },
            Some(other) => tables::read(&format!("{key}.from"), other)?,
        };

        let (mut sections, mut own_sections) = (shared.clone(), Vec::new());
        let parents = [&from.frontend, &from.frontend, &from.models, &from.models];
        for ((section, parent), own) in
            SECTIONS.into_iter().zip(parents).zip([audio, frontend, model, decoder])
        {
            if let Some(parent) = parent {
                let unknown = || {
                    Error::setting(
                        format!("{key}.from"),
                        format!("is `{parent}`; name a system that stands above this one"),
                    )
                };
                let parent = earlier.iter().find(|system| system.name == *parent).ok_or_else(unknown)?;
                sections[section] = tables::write(&parent.config)[section].clone();
            }
            own_sections.extend((!own.is_empty()).then_some(section));
            tables::merge(&mut sections, Table::from_iter([(section.to_owned(), own.into())]));
        }

        let resolve_stage = |(at, stage)| Stage::resolve(&format!("{key}.stages.{at}"), stage, named_stages);
        let stages = stages.into_iter().enumerate().map(resolve_stage).collect::<Result<_>>()?;
        Ok(Self {
            name,
            from,
            listed: listed.unwrap_or(true),
            paper,
            config: tables::read::<RecogniserConfig>(&key, sections)?.with_defaults(),
            stages,
            own_sections,
        })
    }

    pub fn key(&self) -> String {
        format!("system.{}", self.name)
    }

    /// Places a complaint about a section under this system, if the system changes that section.
    pub(super) fn locate(&self, error: Error) -> Error {
        match &error {
            Error::Setting { key, .. } if self.own_sections.iter().any(|own| key.starts_with(own)) => {
                error.under(&self.key())
            }
            _ => error,
        }
    }

    pub(super) fn check_stages(&self, recogniser: &Recogniser) -> Result<()> {
        if self.from.models.is_none()
            && self.config.model.emission.is_none()
            && matches!(self.stages.first(), None | Some(Stage::Descent(..)))
        {
            let problem = "has no word models to start from; begin with a `baum-welch` stage, or give the system a `from`";
            return Err(Error::setting(format!("{}.stages", self.key()), problem));
        }
        self.stages.iter().enumerate().try_for_each(|(at, stage)| {
            stage.check(recogniser).map_err(|error| error.under(&format!("{}.stages.{at}", self.key())))
        })
    }

    pub(super) fn resolved(&self) -> Table {
        let mut table = Table::from_iter([
            ("name".to_owned(), self.name.as_str().into()),
            ("listed".into(), self.listed.into()),
        ]);
        if self.from.names().next().is_some() {
            table.insert("from".into(), tables::write(&self.from).into());
        }
        if !self.paper.is_empty() {
            table.insert("paper".into(), tables::write(&self.paper).into());
        }
        table.extend(tables::write(&self.config));
        table.insert("stages".into(), self.stages.iter().map(Stage::resolved).collect::<Vec<_>>().into());
        table
    }
}

/// A name becomes a file's name and a step of a dotted key, so it is kept plain.
fn take_name(table: &mut Table, earlier: &[System]) -> Result<String> {
    const LONGEST: usize = 100;
    let key = format!("system.{}", earlier.len());
    let refuse = |problem: String| Err(Error::setting(format!("{key}.name"), problem));
    let Some(name) = tables::take::<String>(&key, table, "name")? else {
        return refuse("is missing; give each system a name".into());
    };
    if !(1..=LONGEST).contains(&name.len()) || !name.chars().all(|c| c.is_alphanumeric() || "-_+".contains(c))
    {
        return refuse(format!("is {name:?}; use 1 to {LONGEST} letters, digits, `-`, `_` and `+`"));
    }
    if earlier.iter().any(|system| system.name.to_lowercase() == name.to_lowercase()) {
        return refuse(format!("is `{name}`, like an earlier system's; give each its own"));
    }
    Ok(name)
}
