//! The recogniser that a system starts from.

use earwright::train::inherit;
use earwright::{Compute, Language, Recogniser, RecogniserConfig, Result};
use toml::Value;

use super::{Experiment, System, tables};

/// Two labels, on which settings can be checked without a corpus.
pub(super) fn stand_in_language() -> Language {
    vec!["a".to_owned(), "b".to_owned()].into()
}

impl Experiment {
    /// The recogniser of each system before any training, with its stages and inheritance checked.
    pub(crate) fn untrained(&self, language: &Language, compute: &Compute) -> crate::Result<Vec<Recogniser>> {
        let mut recognisers = Vec::new();
        for system in &self.systems {
            let checked = self.start(system, &recognisers, language, compute, 0).and_then(|recogniser| {
                system.check_stages(&recogniser)?;
                Ok(recogniser)
            });
            recognisers.push(checked.map_err(|error| self.error(error))?);
        }
        Ok(recognisers)
    }

    /// The recogniser that `system` starts from, given those of the systems before it.
    pub(crate) fn start(
        &self,
        system: &System,
        earlier: &[Recogniser],
        language: &Language,
        compute: &Compute,
        seed: u64,
    ) -> Result<Recogniser> {
        let parent =
            |name: &String| self.systems.iter().zip(earlier).find(|(system, _)| system.name == *name);
        let mut settings = Value::from(tables::write(&system.config));
        for (section, name) in system.from.by_section() {
            if let Some((declared, trained)) =
                name.and_then(parent).filter(|_| settings.get(section).is_some())
            {
                let [declared, trained] = [&declared.config, trained.config()].map(tables::write);
                carry_over(&mut settings[section], &declared[section], &trained[section]);
            }
        }
        let own = tables::write(&system.config.decoder);
        system.pinned.iter().for_each(|&key| settings["decoder"][key] = own[key].clone());
        let config: RecogniserConfig = tables::read(&system.key(), settings)?;
        let mut recogniser =
            config.init_seeded(language, compute.clone(), seed).map_err(|error| system.locate(error))?;

        let mut inherit = || {
            let streams: Vec<_> =
                system.from.streams.iter().filter_map(parent).map(|found| found.1).collect();
            if !streams.is_empty() {
                inherit::streams(&mut recogniser, &streams)?;
            }
            if let Some((_, parent)) = system.from.frontend.as_ref().and_then(parent) {
                inherit::front_end(&mut recogniser, parent)?;
            }
            system
                .from
                .models
                .as_ref()
                .and_then(parent)
                .map_or(Ok(()), |(_, parent)| inherit::models(&mut recogniser, parent))
        };
        inherit().map_err(|error| error.under(&system.key()))?;
        Ok(recogniser)
    }
}

/// Gives `own` the settings that a parent's training chose, such as its language weight, wherever it does not
/// differ from what that parent `declared`.
fn carry_over(own: &mut Value, declared: &Value, trained: &Value) {
    let inside = |own: &mut Value, found: [Option<&Value>; 2]| {
        if let [Some(declared), Some(trained)] = found {
            carry_over(own, declared, trained);
        }
    };
    match own {
        _ if own == declared => *own = trained.clone(),
        Value::Table(fields) => {
            fields.iter_mut().for_each(|(key, own)| inside(own, [declared.get(key), trained.get(key)]));
        }
        Value::Array(entries) => {
            entries
                .iter_mut()
                .enumerate()
                .for_each(|(at, own)| inside(own, [declared.get(at), trained.get(at)]));
        }
        _ => {}
    }
}
