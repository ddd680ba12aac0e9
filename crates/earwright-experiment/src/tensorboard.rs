//! Writes epochs as TensorBoard's scalars: `Event` protocol buffers in TFRecord frames.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::{SystemTime, UNIX_EPOCH};

use crate::EpochRecord;

/// A folder with one of TensorBoard's runs for each system, seed, fold and candidate.
pub(crate) struct EventFiles {
    folder: PathBuf,
    /// Those that this run has begun, by their folders.
    files: BTreeMap<PathBuf, PathBuf>,
}

impl EventFiles {
    pub fn new(folder: &Path) -> Self {
        Self { folder: folder.into(), files: BTreeMap::new() }
    }

    /// TensorBoard follows an open file, so each epoch is appended, in one write. No earlier file is touched.
    pub fn add(&mut self, record: &EpochRecord) -> io::Result<()> {
        let mut folder = self.folder.join(&record.system).join(format!("seed-{}", record.seed));
        folder.extend(record.fold.map(|fold| format!("fold-{fold}")));
        folder.extend(record.candidate.map(|candidate| format!("candidate-{candidate}")));
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
        let path = match self.files.entry(folder) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => {
                fs::create_dir_all(new.key())?;
                let name = format!(
                    "events.out.tfevents.{}.{:09}.{}",
                    now.as_secs(),
                    now.subsec_nanos(),
                    std::process::id()
                );
                let path = new.key().join(name);
                File::create_new(&path)?.write_all(&framed(&event(
                    now.as_secs_f64(),
                    0,
                    &field(3, b"brain.Event:2"),
                )))?;
                new.insert(path)
            }
        };
        let event = event(now.as_secs_f64(), record.epoch as u64, &field(5, &summary(record)));
        File::options().append(true).open(path)?.write_all(&framed(&event))
    }
}

fn summary(record: &EpochRecord) -> Vec<u8> {
    /// Field 2, of four bytes.
    const SIMPLE_VALUE: u8 = 2 << 3 | 5;
    let mut scalars = vec![("loss".to_owned(), record.loss), ("dev_errors".into(), record.dev_errors as f64)];
    for (name, by_group) in [("gradient_norm", &record.gradient_norms), ("distance", &record.distances)] {
        scalars.extend(by_group.iter().map(|(group, value)| (format!("{name}/{group}"), *value)));
    }
    let value = |(name, number): (String, f64)| {
        let tag = field(1, format!("stage-{}/{name}", record.stage).as_bytes());
        field(1, &[&tag[..], &[SIMPLE_VALUE], &(number as f32).to_le_bytes()].concat())
    };
    scalars.into_iter().flat_map(value).collect()
}

fn event(wall_seconds: f64, step: u64, content: &[u8]) -> Vec<u8> {
    /// Field 1, of eight bytes, and field 2, a varint.
    const KEYS: [u8; 2] = [1 << 3 | 1, 2 << 3];
    [&KEYS[..1], &wall_seconds.to_le_bytes(), &KEYS[1..], &varint(step), content].concat()
}

/// A field of the kind that gives its length.
fn field(number: u8, content: &[u8]) -> Vec<u8> {
    [&[number << 3 | 2], &varint(content.len() as u64)[..], content].concat()
}

fn varint(mut number: u64) -> Vec<u8> {
    let mut bytes = Vec::new();
    while number >= 0x80 {
        bytes.push(number as u8 | 0x80);
        number >>= 7;
    }
    bytes.push(number as u8);
    bytes
}

fn framed(content: &[u8]) -> Vec<u8> {
    let masked =
        |bytes: &[u8]| crc32c::crc32c(bytes).rotate_right(15).wrapping_add(0xa282_ead8).to_le_bytes();
    let length = (content.len() as u64).to_le_bytes();
    [&length[..], &masked(&length), content, &masked(content)].concat()
}
