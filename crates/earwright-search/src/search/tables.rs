//! The two hash tables of the search.

use hashbrown::HashTable;
use hashbrown::hash_table::Entry;

use crate::language::History;

/// A history, and a number that goes with it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Key(pub History, pub u32);

impl Key {
    #[inline]
    fn hash(self) -> u64 {
        let Self(History { grammar, letters, phrase }, number) = self;
        let rare = (u64::from(letters) << 32 | u64::from(phrase)).wrapping_mul(0xD6E8_FEB8_6659_FD93);
        let wide = u128::from((u64::from(grammar) << 32 | u64::from(number)) ^ rare) * 0x9E37_79B9_7F4A_7C15;
        (wide >> 64) as u64 ^ wide as u64
    }
}

/// Remembers recent answers. One whose slot another has taken is worked out again.
pub(super) struct Memo<T>(Vec<(Key, T)>);

impl<T: Copy + Default> Memo<T> {
    /// For about that many `answers`.
    pub fn new(answers: usize) -> Self {
        Self(vec![(Key(History::default(), u32::MAX), T::default()); answers.next_power_of_two()])
    }

    #[inline]
    pub fn get(&mut self, key: Key, work_out: impl FnOnce() -> T) -> T {
        let at = key.hash() as usize & (self.0.len() - 1);
        if self.0[at].0 != key {
            self.0[at] = (key, work_out());
        }
        self.0[at].1
    }
}

/// Values in the order of their arrival, each under a key of its own.
pub(super) struct Keyed<T> {
    pub entries: Vec<(Key, T)>,
    places: HashTable<u32>,
}

impl<T> Keyed<T> {
    pub fn new() -> Self {
        Self { entries: Vec::new(), places: HashTable::new() }
    }

    /// The place of `key`, and the value that it had. If it had none, it now has the `new` one.
    #[inline]
    pub fn insert(&mut self, key: Key, new: T) -> (usize, Option<&mut T>) {
        let key_at = |place: &u32| self.entries[*place as usize].0;
        match self.places.entry(key.hash(), |place| key_at(place) == key, |place| key_at(place).hash()) {
            Entry::Occupied(found) => {
                let place = *found.get() as usize;
                (place, Some(&mut self.entries[place].1))
            }
            Entry::Vacant(free) => {
                free.insert(self.entries.len() as u32);
                self.entries.push((key, new));
                (self.entries.len() - 1, None)
            }
        }
    }

    pub fn clear(&mut self) {
        self.entries.clear();
        self.places.clear();
    }
}
