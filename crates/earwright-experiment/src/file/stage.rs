//! One stage of a system's training.

use earwright::objective::Objective;
use earwright::train::{
    Alsm, BaumWelch, ClassMeans, Descent, KarhunenLoeve, Lda, LdaClasses, LossBasedWeights, SegmentalKMeans,
    Tuning,
};
use earwright::{Error, Recogniser, Result};
use earwright_corpus::PhoneClasses;
use toml::{Table, Value};

use super::text::{check_path, located};
use super::{Objectives, tables};

const K_MEANS: &str = "segmental-k-means";
const BAUM_WELCH: &str = "baum-welch";
const DESCENT: &str = "descent";
const TUNE: &str = "tune";
const LDA: &str = "lda";
const STREAM_WEIGHTS: &str = "stream-weights";
const KL: &str = "karhunen-loeve";
const CLASS_MEANS: &str = "class-means";
const ALSM: &str = "alsm";
const KINDS: &[&str] = &[K_MEANS, BAUM_WELCH, DESCENT, TUNE, LDA, STREAM_WEIGHTS, KL, CLASS_MEANS, ALSM];

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Stage {
    KMeans(SegmentalKMeans),
    BaumWelch(BaumWelch),
    Descent(Descent, Objectives),
    Tune(Tuning),
    Lda(Lda),
    KarhunenLoeve(KarhunenLoeve),
    ClassMeans(ClassMeans),
    Alsm(Alsm),
    StreamWeights(LossBasedWeights),
}

impl Stage {
    /// Reads the stage at `key`: a table, the name of one of `named`, or a table that changes the one it `use`s.
    pub(super) fn resolve(key: &str, value: Value, named: &Table) -> Result<Self> {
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

        Ok(match tables::take_kind(key, &mut table, KINDS)?.as_str() {
            K_MEANS => Self::KMeans(tables::read(key, table)?),
            BAUM_WELCH => Self::BaumWelch(tables::read(key, table)?),
            TUNE => Self::Tune(tables::read(key, table)?),
            KL => Self::KarhunenLoeve(tables::read(key, table)?),
            CLASS_MEANS => Self::ClassMeans(tables::read(key, table)?),
            ALSM => Self::Alsm(tables::read(key, table)?),
            LDA => Self::Lda(read_lda(key, table)?),
            STREAM_WEIGHTS => Self::StreamWeights(tables::read(key, table)?),
            _ => {
                let terms = tables::take(key, &mut table, "objective")?;
                let objectives =
                    terms.map(|terms| Objectives::resolve(&format!("{key}.objective"), terms)).transpose()?;
                Self::Descent(tables::read(key, table)?, objectives.unwrap_or_default())
            }
        })
    }

    pub fn kind(&self) -> &'static str {
        match self {
            Self::KMeans(_) => K_MEANS,
            Self::BaumWelch(_) => BAUM_WELCH,
            Self::Descent(..) => DESCENT,
            Self::Tune(_) => TUNE,
            Self::Lda(_) => LDA,
            Self::KarhunenLoeve(_) => KL,
            Self::ClassMeans(_) => CLASS_MEANS,
            Self::Alsm(_) => ALSM,
            Self::StreamWeights(_) => STREAM_WEIGHTS,
        }
    }

    /// Whether it estimates a layer and needs no models.
    pub(super) fn prepares_front_end(&self) -> bool {
        matches!(self, Self::Lda(_) | Self::KarhunenLoeve(_) | Self::ClassMeans(_) | Self::Alsm(_))
    }

    pub(super) fn needs_alignments(&self) -> bool {
        match self {
            Self::Descent(_, objectives) => objectives.needs_alignments(),
            other => matches!(other, Self::Lda(_) | Self::ClassMeans(_) | Self::Alsm(_)),
        }
    }

    /// Whether it can make models from nothing.
    pub(super) fn estimates_models(&self) -> bool {
        matches!(self, Self::KMeans(_) | Self::BaumWelch(_))
    }

    pub(super) fn check(&self, recogniser: &Recogniser) -> Result<()> {
        match self {
            Self::KMeans(_) | Self::BaumWelch(_) if !SegmentalKMeans::can_estimate(recogniser) => Err(
                Error::setting("kind", "estimates mixtures, which `model.emission` replaces; use `descent`"),
            ),
            Self::BaumWelch(_) if recogniser.config().model.emission.is_some() => Err(Error::setting(
                "kind",
                "estimates mixtures, which `model.emission` replaces; use `segmental-k-means`",
            )),
            Self::KMeans(k_means) => k_means.check().and(k_means.check_against(recogniser)),
            Self::BaumWelch(baum_welch) => baum_welch.check(),
            Self::Tune(tuning) => tuning.check(),
            Self::Lda(lda) => lda.check(recogniser),
            Self::KarhunenLoeve(expansion) => expansion.check(recogniser),
            Self::ClassMeans(means) => means.check(recogniser),
            Self::Alsm(alsm) => alsm.check(recogniser),
            Self::StreamWeights(weights) => weights.check(recogniser),
            Self::Descent(descent, objectives) => {
                descent.check(recogniser).and(objectives.check_against(recogniser))
            }
        }
    }

    pub(super) fn resolved(&self) -> Table {
        match self {
            Self::KMeans(k_means) => tables::write_kind(K_MEANS, k_means),
            Self::BaumWelch(baum_welch) => tables::write_kind(BAUM_WELCH, baum_welch),
            Self::Tune(tuning) => tables::write_kind(TUNE, tuning),
            Self::Lda(lda) => tables::write_kind(LDA, lda),
            Self::KarhunenLoeve(expansion) => tables::write_kind(KL, expansion),
            Self::ClassMeans(means) => tables::write_kind(CLASS_MEANS, means),
            Self::Alsm(alsm) => tables::write_kind(ALSM, alsm),
            Self::StreamWeights(weights) => tables::write_kind(STREAM_WEIGHTS, weights),
            Self::Descent(descent, objectives) => {
                let mut table = tables::write_kind(DESCENT, descent);
                table.insert("objective".into(), objectives.resolved().into());
                table
            }
        }
    }
}

/// `phone_classes` may be a file's path as well as a table, and is ARPAbet's if it is absent.
fn read_lda(key: &str, mut table: Table) -> Result<Lda> {
    const CLASSES: &str = "phone_classes";
    if let Some(path) = table.get(CLASSES).and_then(Value::as_str) {
        check_path(&format!("{key}.{CLASSES}"), path.as_ref())?;
        let unreadable =
            |error| Error::setting(format!("{key}.{CLASSES}"), format!("cannot be used: {error}"));
        let classes = PhoneClasses::read(&located(path.as_ref())).map_err(unreadable)?;
        if let Some(doubt) = classes.warnings().first() {
            return Err(Error::setting(format!("{key}.{CLASSES}"), format!("may be misread: {doubt}")));
        }
        table.insert(CLASSES.into(), tables::write(classes.by_phone()).into());
    }
    let mut lda: Lda = tables::read(key, table)?;
    if lda.classes == LdaClasses::Broad && lda.phone_classes.is_empty() {
        lda.phone_classes = PhoneClasses::arpabet().by_phone().clone();
    }
    Ok(lda)
}
