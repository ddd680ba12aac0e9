//! Gives filters on the waveform their search, unless the experiment has said otherwise.

use earwright::Result;
use earwright::frontend::Spectrum;
use earwright::group::CENTRES;
use earwright::train::FilterSearch;
use toml::Table;

use super::{Stage, System};

impl System {
    /// Puts a search before the first descent that trains the centres of such filters, if they have had none, in this
    /// system or in the `earlier` ones that its front-end comes from. Those of a saved model count as searched.
    pub(super) fn add_filter_search(&mut self, earlier: &[Self]) -> Result<()> {
        let (frontend, model) = (&self.config.frontend, &self.config.model);
        let has_filters = frontend.spectrum == Spectrum::Filterbank
            && frontend.trunk.is_none()
            && frontend.filterbank.layer.is_none();
        let has_mixtures = model.emission.is_none() && !model.semi_continuous;
        let trains_centres = |stage: &Stage| {
            stage.estimator.as_descent().is_some_and(|(own, _)| own.rates.get(CENTRES) > Some(&0.0))
        };
        if let Some(at) = self.stages.iter().position(trains_centres)
            && has_filters
            && has_mixtures
            && frontend.filterbank.kind.impulse().is_some()
            && !self.has_searched(earlier)
        {
            let search = Table::from_iter([("kind".to_owned(), FilterSearch::KIND.into())]);
            self.stages.insert(at, Stage::resolve(&self.key(), search.into(), &Table::new())?);
        }
        Ok(())
    }

    fn has_searched(&self, earlier: &[Self]) -> bool {
        let of_parent = |name: &String| {
            earlier.iter().find(|own| own.name == *name).is_none_or(|own| own.has_searched(earlier))
        };
        self.stages.iter().any(|stage| stage.part.kind == FilterSearch::KIND)
            || self.from.frontend.iter().chain(self.from.streams.first()).any(of_parent)
    }
}
