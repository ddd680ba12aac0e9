//! Where inputs go when a corpus is too large for the memory.

use std::path::PathBuf;

use crate::paths::{folder_in, users_folder};
use crate::{Error, Result};

const BUDGET_VARIABLE: &str = "EARWRIGHT_MEMORY_BUDGET_MIB";
const USUAL_BUDGET_MIB: u64 = 512;
pub(super) const LIMIT_VARIABLE: &str = "EARWRIGHT_CACHE_LIMIT_MIB";
const USUAL_LIMIT_MIB: u64 = 16 << 10;

/// How much of a corpus's inputs may stay in memory, and where they go if they are more.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Cache {
    /// An estimator may keep as much of features. The default is `EARWRIGHT_MEMORY_BUDGET_MIB`, or else 512.
    pub memory_budget_mib: u64,
    /// The default is `EARWRIGHT_CACHE`, or else `earwright` in the user's cache folder.
    pub folder: PathBuf,
    /// Beyond this, the files that were used longest ago make room for a new one. The default is
    /// `EARWRIGHT_CACHE_LIMIT_MIB`, or else 16 GiB.
    pub size_limit_mib: u64,
    /// What only one fold can use is then not kept.
    pub(crate) serves_a_fold: bool,
}

impl Default for Cache {
    fn default() -> Self {
        let number = |name| text_of(name).and_then(|text| text.parse().ok());
        Self {
            memory_budget_mib: number(BUDGET_VARIABLE).unwrap_or(USUAL_BUDGET_MIB),
            size_limit_mib: number(LIMIT_VARIABLE).unwrap_or(USUAL_LIMIT_MIB),
            folder: folder_in("EARWRIGHT_CACHE").unwrap_or_else(|| users_folder("XDG_CACHE_HOME", ".cache")),
            serves_a_fold: false,
        }
    }
}

impl Cache {
    /// Refuses a size in the environment that [`Self::default`] would pass over.
    pub fn check_environment() -> Result<()> {
        for name in [BUDGET_VARIABLE, LIMIT_VARIABLE] {
            if let Some(text) = text_of(name).filter(|text| text.parse::<u64>().is_err()) {
                return Err(Error::experiment(name, format!("is {text:?}; give a whole number of MiB")));
            }
        }
        Ok(())
    }
}

fn text_of(variable: &str) -> Option<String> {
    std::env::var(variable).ok().map(|text| text.trim().to_owned()).filter(|text| !text.is_empty())
}
