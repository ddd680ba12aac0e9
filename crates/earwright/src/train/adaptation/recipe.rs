//! The settings of adaptation, and the stage that leaves them in a recogniser.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::acoustic::FRAME_HEAD;
use crate::base::part::Part;
use crate::decode::task_of;
use crate::group::GAINS;
use crate::objective::{AlignedCrossEntropy, AlignedLikelihood, LatticeFreeMmi, Objective, WeightedSum};
use crate::speaker::has_means;
use crate::train::{Augmentation, Descent, IgnoredSetting, Role, Stage, StageInput, StageRecord};
use crate::{Error, Recogniser, RecogniserConfig, Result, SpeakerConfig};

/// A group's usual rate, as a share of its prior's standard deviation.
const RATE_PER_SIGMA: f64 = 0.3;
/// On dev speakers, clean speech in a model's own words leads by 0.45 or more, and another language by under 0.33.
const USUAL_LOWEST_LEAD: f64 = 0.35;

/// How a recogniser adapts to a speaker. As a stage it trains nothing, but makes the recogniser one that
/// [adapts](Recogniser::adapts).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Adaptation {
    /// Terms as a descent takes them. If empty, `aligned-likelihood` for Gaussians, and otherwise `aligned-cross-entropy`,
    /// or for sentences `lattice-free-mmi` if that was trained on a head of its own.
    pub objective: Vec<Part>,
    /// The starting rates of groups that belong to a speaker. One that is not listed follows its prior. A layer,
    /// front-end or emission model that is named by its kind is adapted too, with no prior.
    pub rates: BTreeMap<String, f64>,
    /// How often the speech is recognised and aligned afresh.
    pub rounds: usize,
    /// Steps in a round; fewer if utterances are so long that two exceed a batch.
    pub steps: usize,
    /// The speech in a step.
    pub batch_seconds: f64,
    /// Recordings beyond this length in all are not used.
    #[doc(alias = "max_seconds")]
    pub most_seconds: f64,
    /// With less speech than this, nothing changes.
    #[doc(alias = "min_seconds")]
    pub fewest_seconds: f64,
    /// A recording whose words [fit](crate::Segment::fit) worse than this is not used.
    #[doc(alias = "min_fit")]
    pub lowest_fit: f64,
    /// After a trial on part of the speech, the rest must fit better than it does backwards, by this share of the way
    /// to a perfect fit, or nothing changes. With labels, half of it will do. At −1 there is no trial.
    #[serde(skip_serializing_if = "is_usual_lead")]
    #[doc(alias = "min_lead")]
    pub lowest_lead: f64,
    /// The scale of the posteriors that weight the guesses: on an isolated word's score for each frame, or on a sentence's
    /// in units of the language weight.
    pub confidence_scale: f64,
    /// Whether an isolated word that is guessed often keeps only its surest guesses, and a rare one's count more.
    pub even_words: bool,
    /// Random changes to the utterances in each step. The guesses are made without them.
    pub augmentation: Augmentation,
    /// A run also reports its test errors with `most_seconds` at each of these.
    pub curve_seconds: Vec<f64>,
}

/// It is then left out, so that a model keeps its format.
fn is_usual_lead(lead: &f64) -> bool {
    *lead == USUAL_LOWEST_LEAD
}

impl Default for Adaptation {
    fn default() -> Self {
        Self {
            objective: Vec::new(),
            rates: BTreeMap::new(),
            rounds: 2,
            steps: 30,
            batch_seconds: 10.0,
            most_seconds: 120.0,
            fewest_seconds: 3.0,
            lowest_fit: 0.7,
            lowest_lead: USUAL_LOWEST_LEAD,
            confidence_scale: 1.0,
            even_words: true,
            augmentation: Augmentation::default(),
            curve_seconds: Vec::new(),
        }
    }
}

impl Adaptation {
    pub(crate) const KIND: &str = "adapt";

    /// The settings that `recogniser` was given by an `adapt` stage, or else the default.
    pub fn of(recogniser: &Recogniser) -> Result<Self> {
        recogniser.adaptation.as_ref().map_or(Ok(Self::default()), |stage| stage.read())
    }

    /// `recogniser` as one that adapts in this way, with the groups of `speaker`, or the usual ones if it has none.
    pub fn installed(&self, recogniser: &Recogniser, speaker: &SpeakerConfig) -> Result<Recogniser> {
        let speaker = if speaker.is_empty() { usual_groups(recogniser) } else { speaker.clone() };
        let mut changed = match speaker == recogniser.config().model.speaker {
            true => recogniser.clone(),
            false => recogniser.reconfigured(|config| config.model.speaker = speaker)?,
        };
        self.check(&changed)?;
        changed.adaptation = Some(Arc::new(Part::new(Self::KIND, self)));
        Ok(changed)
    }

    /// `recogniser` with groups to adapt, and what they are to descend.
    pub(super) fn ready(&self, recogniser: &Recogniser) -> Result<(Recogniser, WeightedSum)> {
        Ok((self.installed(recogniser, &recogniser.config().model.speaker)?, self.terms(recogniser)?))
    }

    pub(super) fn descent(&self, recogniser: &Recogniser) -> Descent {
        let priors = recogniser.config().model.speaker.priors();
        let mut rates: BTreeMap<_, _> =
            priors.map(|(group, sigma)| (group.to_owned(), RATE_PER_SIGMA * sigma)).collect();
        rates.extend(self.rates.clone());
        Descent { rates, augmentation: self.augmentation.clone(), ..Descent::default() }
    }

    fn terms(&self, recogniser: &Recogniser) -> Result<WeightedSum> {
        // At a scale of 1 a network is so sure of its guesses that it learns nothing from them.
        let mmi = LatticeFreeMmi { scale: 0.3, boost: 0.5, order: 2 };
        let has_frame_head = recogniser.parameters().get(FRAME_HEAD[0]).is_some();
        let is_for_mmi = has_frame_head && recogniser.is_connected() && mmi.check_against(recogniser).is_ok();
        let usual = match has_means(recogniser.front_end(), recogniser.parameters()) {
            true => Part::new("aligned-likelihood", AlignedLikelihood { silence_weight: 0.1 }),
            false if is_for_mmi => Part::new("lattice-free-mmi", mmi),
            false => Part::new("aligned-cross-entropy", AlignedCrossEntropy { own_head: has_frame_head }),
        };
        WeightedSum::new(if self.objective.is_empty() { vec![usual] } else { self.objective.clone() })
    }

    fn check(&self, recogniser: &Recogniser) -> Result<()> {
        let speaker = &recogniser.config().model.speaker;
        let RecogniserConfig { frontend, model, .. } = recogniser.config();
        let is_of_a_part =
            |group: &String| frontend.parts().chain(&model.emission).any(|part| part.kind == *group);
        if let Some(group) = self.rates.keys().find(|group| !speaker.has(group) && !is_of_a_part(group)) {
            let known: Vec<&str> = speaker.priors().map(|(group, _)| group).collect();
            let problem = format!(
                "does not belong to a speaker; use one of {}, or the kind of a layer, front-end or emission model, or add it to `model.speaker`",
                known.join(", ")
            );
            return Err(Error::setting(format!("rates.{group}"), problem));
        }
        Error::unless_within("rounds", self.rounds, 1..=100)?;
        Error::unless_within("steps", self.steps, 1..=100_000)?;
        Error::unless_within("batch_seconds", self.batch_seconds, 0.01..=1e4)?;
        Error::unless_within("most_seconds", self.most_seconds, 0.01..=1e9)?;
        Error::unless_within("fewest_seconds", self.fewest_seconds, 0.0..=1e9)?;
        Error::unless_within("lowest_fit", self.lowest_fit, 0.0..=1.0)?;
        Error::unless_within("lowest_lead", self.lowest_lead, -1.0..=1.0)?;
        Error::unless_within("confidence_scale", self.confidence_scale, 0.0..=1e6)?;
        self.curve_seconds
            .iter()
            .try_for_each(|&seconds| Error::unless_within("curve_seconds", seconds, 0.01..=1e9))?;
        self.descent(recogniser).check(recogniser)?;
        self.terms(recogniser)?.check_against(recogniser)
    }
}

/// Those that apply to `recogniser`.
fn usual_groups(recogniser: &Recogniser) -> SpeakerConfig {
    let (front_end, parameters) = (recogniser.front_end(), recogniser.parameters());
    let has_centres = front_end.filterbank().is_some_and(|bank| bank.movable_layout().is_some());
    let has_scales = !has_means(front_end, parameters) && !front_end.units().is_empty();
    let sigma_if = |applies: bool, sigma: f64| if applies { sigma } else { 0.0 };
    SpeakerConfig {
        warp: sigma_if(has_centres, 0.03),
        gains: sigma_if(parameters.get(GAINS).is_some(), 0.02),
        features: sigma_if(!has_scales, 0.05),
        means: 0.0,
        scales: sigma_if(has_scales, 0.1),
    }
}

impl Stage for Adaptation {
    fn apply(&self, recogniser: &mut Recogniser, _: &mut StageInput) -> Result<StageRecord> {
        *recogniser = self.ready(recogniser)?.0;
        Ok(StageRecord::default())
    }

    fn role(&self) -> Role {
        Role::ChoosesSettings
    }

    fn ignored(&self, recogniser: &Recogniser) -> Vec<IgnoredSetting> {
        let is_set = self.even_words != Self::default().even_words;
        let reason = "it applies to isolated words, and the labels are sentences";
        let own =
            IgnoredSetting::among([("even_words", is_set && !task_of(recogniser).has_classes(), reason)]);
        [own, self.descent(recogniser).ignored(recogniser)].concat()
    }

    fn validate(&self, recogniser: &Recogniser) -> Result<()> {
        self.ready(recogniser).map(drop)
    }
}
