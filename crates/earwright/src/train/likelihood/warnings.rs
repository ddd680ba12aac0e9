//! Collects what went wrong over many passes, so that each kind is reported once.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::train::Event;

/// A warning names this many places, and counts the rest.
const PLACES_NAMED: usize = 6;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Warnings(BTreeMap<String, BTreeSet<String>>);

impl Warnings {
    pub fn add(&mut self, trouble: &'static str, place: String) {
        self.0.entry(trouble.into()).or_default().insert(place);
    }

    pub fn report(self, report: &mut dyn FnMut(Event)) {
        for (trouble, places) in self.0 {
            let mut named: Vec<String> = places.iter().take(PLACES_NAMED).cloned().collect();
            if places.len() > PLACES_NAMED {
                named.push(format!("and {} more", places.len() - PLACES_NAMED));
            }
            report(Event::Warning(format!("{trouble}: {}", named.join("; "))));
        }
    }
}
