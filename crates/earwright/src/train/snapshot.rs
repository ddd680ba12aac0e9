//! A descent between two epochs, with all that it needs to go on as if it had never stopped.

use std::collections::HashMap;

use super::{Epoch, History, Stepper};
use crate::parameters::array_file::{self, ArrayFile};
use crate::{Parameters, Recogniser};

/// The version of the format that this build writes, and the newest that it reads.
const FORMAT: u32 = 1;
const PREFIXES: [&str; 4] = ["present/", "kept/", "first_moment/", "second_moment/"];

/// What [`super::Descent::resume`] goes on from.
#[derive(Clone, Debug)]
pub struct Snapshot {
    epochs: Vec<Epoch>,
    kept_epoch: usize,
    steps: usize,
    /// As [`PREFIXES`] names them.
    arrays: [Parameters; 4],
}

impl Snapshot {
    pub(super) fn new(stepper: &Stepper, kept: &Recogniser, history: &History) -> Self {
        let (steps, [first, second]) = stepper.memory();
        let arrays = [stepper.recogniser().parameters().clone(), kept.parameters().clone(), first, second];
        Self { epochs: history.epochs.clone(), kept_epoch: history.kept_epoch, steps, arrays }
    }

    /// As a safetensors file. The arrays are stored as `f32`.
    pub fn to_bytes(&self) -> Vec<u8> {
        let metadata = HashMap::from([
            ("format".to_owned(), FORMAT.to_string()),
            ("epochs".to_owned(), serde_json::to_string(&self.epochs).expect("they are numbers")),
            ("kept_epoch".to_owned(), self.kept_epoch.to_string()),
            ("steps".to_owned(), self.steps.to_string()),
        ]);
        array_file::to_bytes(&PREFIXES.into_iter().zip(&self.arrays).collect::<Vec<_>>(), metadata)
    }

    /// Brings a new `stepper`, and the recogniser that is `kept`, to where they were in `bytes`.
    pub(super) fn restore(
        bytes: &[u8],
        stepper: &mut Stepper,
        kept: &mut Recogniser,
    ) -> Result<History, String> {
        let file = ArrayFile::open(bytes)?;
        if file.field::<u32>("format")? > FORMAT {
            return Err("it has a later format; upgrade earwright".into());
        }
        let history =
            History { epochs: file.field("epochs")?, kept_epoch: file.field("kept_epoch")?, stopped: None };
        let steps: u32 = file.field("steps")?;
        if history.kept_epoch >= history.epochs.len() {
            return Err("it keeps an epoch that it does not have".into());
        }
        let Self { mut arrays, .. } = Self::new(stepper, kept, &history);
        PREFIXES.into_iter().zip(&mut arrays).try_for_each(|(prefix, arrays)| file.fill(prefix, arrays))?;
        let [present, best, first, second] = arrays;
        *kept.parameters_mut() = best;
        stepper.restore(present, steps as usize, [first, second]);
        Ok(history)
    }
}
