//! One `[[system]]`: a row of the results table.

use std::collections::BTreeMap;
use std::path::PathBuf;

use earwright::frontend::Streams;
use earwright::train::Role;
use earwright::{Error, Recogniser, RecogniserConfig, Result};
use serde::Deserialize;
use toml::{Table, Value};

use super::parents::Parents;
use super::saved::SavedModel;
use super::{Stage, tables};
use crate::data::NoiseConfig;

/// The keys of `decoder` that a parent's `tune` stage may choose.
const TUNED: [&str; 2] = ["language_weight", "insertion_penalty"];
const LONGEST_NAME: usize = 100;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Outline {
    from: Option<Value>,
    baseline: Option<String>,
    listed: Option<bool>,
    paper: BTreeMap<String, f64>,
    stages: Vec<Value>,
    noise: Table,
    audio: Table,
    frontend: Table,
    model: Table,
    decoder: Table,
}

#[derive(Clone, Debug)]
pub(crate) struct System {
    pub name: String,
    pub from: Parents,
    /// Those of its parents that are files, by what `from` calls them.
    pub saved: BTreeMap<String, SavedModel>,
    /// The file that its models come from, directly or through earlier systems.
    pub origin: Option<SavedModel>,
    /// The system that the report tests it against, if not the one that it starts from.
    pub baseline: Option<String>,
    /// False for a system that exists only for others to start from.
    pub listed: bool,
    /// A paper's own figures for this row, by name.
    pub paper: BTreeMap<String, f64>,
    pub noise: NoiseConfig,
    pub config: RecogniserConfig,
    /// The file that its topology was read from, as its settings write it.
    pub topology_file: Option<PathBuf>,
    pub stages: Vec<Stage>,
    /// The tuned keys of `decoder` that it sets itself, whatever its parent chose.
    pub pinned: Vec<&'static str>,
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
        let Outline { from, baseline, listed, paper, stages, noise, audio, frontend, model, decoder } =
            tables::read(&key, table)?;
        let from = match from {
            None => Parents::default(),
            Some(Value::String(both)) => {
                Parents { frontend: Some(both.clone()), models: Some(both), ..Parents::default() }
            }
            Some(other) => tables::read(&format!("{key}.from"), other)?,
        };

        let find_at = |field: &str, name: &str| {
            let suggestion = Error::suggestion(name, earlier.iter().map(|system| system.name.as_str()));
            let problem = format!("is `{name}`{suggestion}; name a system that stands above this one");
            earlier
                .iter()
                .find(|system| system.name == name)
                .ok_or_else(|| Error::setting(format!("{key}.{field}"), problem))
        };
        let find = |name: &str| find_at("from", name);
        baseline.iter().try_for_each(|name| find_at("baseline", name).map(drop))?;
        let mut saved = BTreeMap::new();
        for name in from.names().filter(|name| find(name).is_err()) {
            if !SavedModel::is_meant_by(name) {
                find(name)?;
            } else if from.streams.iter().any(|stream| stream == name) {
                let problem =
                    format!("names the file {name}; start a system above this one from it, and name that");
                return Err(Error::setting(format!("{key}.from.streams"), problem));
            } else if !saved.contains_key(name) {
                saved.insert(name.to_owned(), SavedModel::read(&format!("{key}.from"), name)?);
            }
        }
        let origin = (from.models.as_ref().or(from.streams.first()))
            .and_then(|name| saved.get(name).or_else(|| find(name).ok()?.origin.as_ref()))
            .cloned();

        let pinned = TUNED.into_iter().filter(|key| decoder.contains_key(*key)).collect();
        let (mut sections, mut own_sections) = (shared.clone(), Vec::new());
        for ((section, parent), own) in
            from.by_section().into_iter().zip([noise, audio, frontend, model, decoder])
        {
            if let Some(file) = parent.and_then(|parent| saved.get(parent)) {
                // Noise belongs to an experiment, and no model has any.
                sections.extend(tables::write(file.recogniser.config()).remove_entry(section));
            } else if let Some(parent) = parent {
                sections[section] = find(parent)?.sections()[section].clone();
            }
            if section == "frontend" && !from.streams.is_empty() {
                let parents = from.streams.iter().map(|name| find(name)).collect::<Result<Vec<_>>>()?;
                sections[section]["branches"] = joined_branches(&key, &from, &parents)?;
            }
            own_sections.extend((!own.is_empty()).then_some(section));
            tables::merge(&mut sections, Table::from_iter([(section.to_owned(), own.into())]));
        }
        let topology_file = super::topology::read_named_file(&key, &mut sections)?;
        let noise: NoiseConfig = tables::take(&key, &mut sections, "noise")?.unwrap_or_default();
        noise.check().map_err(|error| error.under(&format!("{key}.noise")))?;

        let resolve_stage = |(at, stage)| Stage::resolve(&format!("{key}.stages.{at}"), stage, named_stages);
        let stages = stages.into_iter().enumerate().map(resolve_stage).collect::<Result<_>>()?;
        Ok(Self {
            name,
            from,
            saved,
            origin,
            baseline,
            listed: listed.unwrap_or(true),
            paper,
            noise,
            config: tables::read::<RecogniserConfig>(&key, sections)?.with_defaults(),
            topology_file,
            stages,
            pinned,
            own_sections,
        })
    }

    pub(super) fn sections(&self) -> Table {
        let mut sections = tables::write(&self.config);
        sections.insert("noise".into(), tables::write(&self.noise).into());
        sections
    }

    /// The manifest's columns that its branches take.
    pub fn columns(&self) -> impl Iterator<Item = &String> {
        self.config.frontend.branches.iter().flat_map(|branch| &branch.column)
    }

    /// Its `from.alignment`, if that is a file.
    pub fn saved_aligner(&self) -> Option<&SavedModel> {
        self.saved.get(self.from.alignment.as_ref()?)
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
        let roles = || self.stages.iter().map(|stage| stage.estimator.role());
        if self.from.models.is_none()
            && self.from.streams.is_empty()
            && self.config.model.emission.is_none()
            && roles().find(|&role| role != Role::PreparesFrontEnd) != Some(Role::EstimatesModels)
        {
            let problem = "has no word models to start from; begin with a `baum-welch` stage, or give the system a `from`";
            return Err(Error::setting(format!("{}.stages", self.key()), problem));
        }
        if let (Some(stage), None) = (
            self.stages.iter().flat_map(Stage::variants).find(|stage| stage.estimator.needs_alignments()),
            &self.from.alignment,
        ) {
            let problem = format!(
                "is missing, but `{}` needs it; name a system that stands above this one",
                stage.part.kind
            );
            return Err(Error::setting(format!("{}.from.alignment", self.key()), problem));
        }
        if let Some(last) = self.stages.iter().rfind(|stage| stage.estimator.role() != Role::ChoosesSettings)
            && last.estimator.role() == Role::PreparesFrontEnd
            && self.listed
        {
            let problem = format!(
                "changes the features by `{}` and leaves the models; add a stage that estimates them",
                last.part.kind
            );
            return Err(Error::setting(format!("{}.stages", self.key()), problem));
        }
        self.stages.iter().enumerate().try_for_each(|(at, stage)| {
            stage
                .variants()
                .try_for_each(|own| own.estimator.validate(recogniser))
                .map_err(|error| error.under(&format!("{}.stages.{at}", self.key())))
        })
    }

    pub fn resolved(&self) -> Table {
        let mut table = Table::from_iter([
            ("name".to_owned(), self.name.as_str().into()),
            ("listed".into(), self.listed.into()),
        ]);
        if self.from.names().next().is_some() {
            table.insert("from".into(), tables::write(&self.from).into());
        }
        table.extend(self.baseline.iter().map(|name| ("baseline".to_owned(), name.as_str().into())));
        if !self.paper.is_empty() {
            table.insert("paper".into(), tables::write(&self.paper).into());
        }
        table.extend(
            self.sections()
                .into_iter()
                .filter(|(_, section)| section.as_table().is_some_and(|keys| !keys.is_empty())),
        );
        // What it takes from a parent is known only once that is trained.
        if let (Some(Value::Table(decoder)), [.., (_, Some(_))]) =
            (table.get_mut("decoder"), self.from.by_section())
        {
            decoder.retain(|key, _| !TUNED.contains(&key) || self.pinned.contains(&key));
        }
        table.insert("stages".into(), self.stages.iter().map(Stage::resolved).collect::<Vec<_>>().into());
        table
    }
}

/// The branches of all `parents` in order, if nothing else sets their front-ends apart.
fn joined_branches(key: &str, from: &Parents, parents: &[&System]) -> Result<Value> {
    let refuse = |problem: &str| Err(Error::setting(format!("{key}.from.streams"), problem));
    if from.frontend.is_some() || from.models.is_some() {
        return refuse("takes the place of `frontend` and `models`; remove them");
    }
    let trunk = |system: &System| {
        let mut frontend = system.config.frontend.clone();
        (frontend.branches, frontend.streams) = (Vec::new(), Streams::None);
        (frontend, system.config.audio.clone(), system.noise.clone())
    };
    if parents[1..]
        .iter()
        .any(|later| trunk(later) != trunk(parents[0]) || later.config.frontend.streams != Streams::None)
    {
        return refuse(
            "names systems whose front-ends differ in more than their `branches`; \
             make each later one's stream a branch, with `frontend.streams = \"none\"`",
        );
    }
    let branches = parents.iter().flat_map(|parent| &parent.config.frontend.branches);
    Ok(branches.map(tables::write).collect::<Vec<_>>().into())
}

/// A name becomes a file's name and a step of a dotted key, so it is kept plain.
pub(crate) fn is_plain_name(name: &str) -> bool {
    (1..=LONGEST_NAME).contains(&name.len()) && name.chars().all(|c| c.is_alphanumeric() || "-_+".contains(c))
}

fn take_name(table: &mut Table, earlier: &[System]) -> Result<String> {
    let key = format!("system.{}", earlier.len());
    let refuse = |problem: String| Err(Error::setting(format!("{key}.name"), problem));
    let Some(name) = tables::take::<String>(&key, table, "name")? else {
        return refuse("is missing; give each system a name".into());
    };
    if !is_plain_name(&name) {
        return refuse(format!("is {name:?}; use 1 to {LONGEST_NAME} letters, digits, `-`, `_` and `+`"));
    }
    if earlier.iter().any(|system| system.name.to_lowercase() == name.to_lowercase()) {
        return refuse(format!("is `{name}`, like an earlier system's; give each its own"));
    }
    Ok(name)
}
