//! One stage of a system's training.

use earwright::objective::Objective;
use earwright::train::{BaumWelch, Descent, SegmentalKMeans};
use earwright::{Error, Recogniser, Result};
use toml::{Table, Value};

use super::{Objectives, tables};

const K_MEANS: &str = "segmental-k-means";
const BAUM_WELCH: &str = "baum-welch";
const DESCENT: &str = "descent";

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Stage {
    KMeans(SegmentalKMeans),
    BaumWelch(BaumWelch),
    Descent(Descent, Objectives),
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

        Ok(match tables::take_kind(key, &mut table, &[K_MEANS, BAUM_WELCH, DESCENT])?.as_str() {
            K_MEANS => Self::KMeans(tables::read(key, table)?),
            BAUM_WELCH => Self::BaumWelch(tables::read(key, table)?),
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
        }
    }

    pub(super) fn check(&self, recogniser: &Recogniser) -> Result<()> {
        match self {
            Self::KMeans(_) | Self::BaumWelch(_) if recogniser.config().model.emission.is_some() => Err(
                Error::setting("kind", "estimates mixtures, which `model.emission` replaces; use `descent`"),
            ),
            Self::KMeans(k_means) => k_means.check(),
            Self::BaumWelch(baum_welch) => baum_welch.check(),
            Self::Descent(descent, objectives) => {
                descent.check(recogniser).and(objectives.check_against(recogniser))
            }
        }
    }

    pub(super) fn resolved(&self) -> Table {
        match self {
            Self::KMeans(k_means) => tables::write_kind(K_MEANS, k_means),
            Self::BaumWelch(baum_welch) => tables::write_kind(BAUM_WELCH, baum_welch),
            Self::Descent(descent, objectives) => {
                let mut table = tables::write_kind(DESCENT, descent);
                table.insert("objective".into(), objectives.resolved().into());
                table
            }
        }
    }
}
