//! The recogniser that a system starts from.

use earwright::train::inherit;
use earwright::{Compute, Error, Grammar, Language, Recogniser, RecogniserConfig, Result};
use toml::Value;

use super::saved::SavedModel;
use super::{Experiment, System, tables};
use crate::language::language_for;

/// Two labels, on which settings can be checked without a corpus.
pub(crate) fn stand_in_language() -> Language {
    vec!["a".to_owned(), "b".to_owned()].into()
}

impl Experiment {
    /// The recogniser of each system before any training, with its stages and inheritance checked. Without a
    /// `language`, two labels stand in for a corpus's.
    pub(crate) fn untrained(
        &self,
        language: Option<&Language>,
        compute: &Compute,
    ) -> crate::Result<Vec<Recogniser>> {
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
        language: Option<&Language>,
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
        let language = language.map(|language| language_for(config.decoder.search, language));
        let language = language.as_deref();
        let init = |language: &Language| {
            config.init_seeded(language, compute.clone(), seed).map_err(|error| system.locate(error))
        };
        let source = |name: &String| match system.saved.get(name) {
            Some(saved) => Some(&saved.recogniser),
            None => parent(name).map(|found| found.1),
        };
        let (front_end, models) =
            (system.from.frontend.as_ref().and_then(source), system.from.models.as_ref().and_then(source));
        let streams: Vec<_> = system.from.streams.iter().filter_map(source).collect();
        let inherit = |mut recogniser: Recogniser, front_end: Option<&Recogniser>, takes_models: bool| {
            let mut copy = || {
                if takes_models && !streams.is_empty() {
                    inherit::streams(&mut recogniser, &streams)?;
                }
                front_end.map_or(Ok(()), |parent| inherit::front_end(&mut recogniser, parent))?;
                models
                    .filter(|_| takes_models)
                    .map_or(Ok(()), |parent| inherit::models(&mut recogniser, parent))
            };
            copy().map_err(|error| error.under(&system.key())).map(|()| recogniser)
        };
        let (stand_in, key) = (stand_in_language(), format!("{}.from", system.key()));
        if let (Some(aligner), Some(language)) = (system.saved_aligner(), language) {
            let remedy = "align with a system that is trained on this corpus";
            aligner.require_words(&format!("{key}.alignment"), language, remedy)?;
        }
        let (origin, language) = match (&system.origin, language) {
            (Some(origin), Some(language)) => (origin, language),
            // A saved model's words are not the stand-ins, so its models are checked once there is a corpus.
            (origin, _) => return inherit(init(language.unwrap_or(&stand_in))?, front_end, origin.is_none()),
        };

        origin.require_words(
            &key,
            language,
            "take only its front-end with `from.frontend`, and estimate new models",
        )?;
        let saved = &origin.recogniser;
        if !saved.has_phones() && !saved.is_connected() && config.decoder.grammar != Grammar::Loop {
            return inherit(init(&saved.labels().to_vec().into())?, front_end, true);
        }
        // A file keeps no transcripts, so its lexicon and language model can only be taken as they are.
        let is_whole = |parent: &&Recogniser| *parent.config() == config && !parent.adapts();
        match models.filter(is_whole).filter(|_| !brings_words(language, origin)) {
            Some(parent) => {
                let fresh = front_end.is_none().then(|| init(&stand_in)).transpose()?;
                inherit(parent.to(compute.clone()), front_end.or(fresh.as_ref()), false)
            }
            None => inherit(init(language)?, front_end, true).map_err(|error| {
                let problem = format!(
                    "starts from {} with other settings, new words or another language model, so its vocabulary \
                     is made from this corpus, and then {error}",
                    origin.path.display()
                );
                Error::setting(key, problem)
            }),
        }
    }
}

/// Whether `language` has a language model of its own, or spells training words that the `saved` model lacks.
fn brings_words(language: &Language, saved: &SavedModel) -> bool {
    (language.language_model.is_some() && saved.recogniser.is_connected())
        || saved.lacking(language).any(|word| language.lexicon.contains_key(word))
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
