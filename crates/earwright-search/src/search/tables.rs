//! The two hash tables of the search. It spends much of its time in them, and is slower with `hashbrown`'s.

use crate::language::History;

/// A history, and a number that goes with it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Key(pub History, pub u32);

impl Key {
    /// Among a power of two of `slots`.
    #[inline]
    fn slot(self, slots: usize) -> usize {
        let Self(History { grammar, letters, phrase }, number) = self;
        let rare = (u64::from(letters) << 32 | u64::from(phrase)).wrapping_mul(0xD6E8_FEB8_6659_FD93);
        let mixed =
            ((u64::from(grammar) << 32 | u64::from(number)) ^ rare).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        (mixed >> (u64::BITS - slots.trailing_zeros())) as usize
    }
}

/// Remembers recent answers. One whose slot another has taken is worked out again.
pub(super) struct Memo<T>(Vec<(Key, T)>);

impl<T: Copy + Default> Memo<T> {
    /// For about that many `answers`.
    pub fn new(answers: usize) -> Self {
        Self(vec![(Key(History::default(), u32::MAX), T::default()); answers.next_power_of_two().max(2)])
    }

    #[inline(always)]
    pub fn get(&mut self, key: Key, work_out: impl FnOnce(Key) -> T) -> T {
        let at = key.slot(self.0.len());
        if self.0[at].0 != key {
            let Key(History { grammar, letters, phrase }, number) = key;
            self.put(at, (grammar, letters), (phrase, number), work_out);
        }
        self.0[at].1
    }

    /// The key comes in pairs, which stay in registers. Whole, it would be stored and read back on every hit as well.
    #[inline(never)]
    fn put(
        &mut self,
        at: usize,
        (grammar, letters): (u32, u32),
        (phrase, number): (u32, u32),
        work_out: impl FnOnce(Key) -> T,
    ) {
        let key = Key(History { grammar, letters, phrase }, number);
        self.0[at] = (key, work_out(key));
    }
}

/// Values in the order of their arrival, each under a key of its own.
pub(super) struct Keyed<T> {
    pub entries: Vec<(Key, T)>,
    /// 0, or a place among the entries, counted from 1.
    slots: Vec<u32>,
}

impl<T> Keyed<T> {
    pub fn new() -> Self {
        Self { entries: Vec::new(), slots: vec![0; 64] }
    }

    /// The place of `key`, and the value that it had. If it had none, it now has the `new` one.
    #[inline(always)]
    pub fn insert(&mut self, key: Key, new: T) -> (usize, Option<&mut T>) {
        let at = self.slot(key);
        if let Some(place) = (self.slots[at] as usize).checked_sub(1) {
            return (place, Some(&mut self.entries[place].1));
        }
        self.entries.push((key, new));
        self.slots[at] = self.entries.len() as u32;
        if 8 * self.entries.len() > self.slots.len() {
            self.grow();
        }
        (self.entries.len() - 1, None)
    }

    pub fn clear(&mut self) {
        // One crowded frame must not slow down all that follow.
        let is_sparse = 64 * self.entries.len() < self.slots.len() && self.slots.len() > 1024;
        self.slots.truncate(self.slots.len() >> u32::from(is_sparse));
        self.slots.fill(0);
        self.entries.clear();
    }

    /// The slot that has `key`, or else the empty one in which it belongs.
    #[inline(always)]
    fn slot(&self, key: Key) -> usize {
        let mut at = key.slot(self.slots.len());
        while self.slots[at] != 0 && self.entries[self.slots[at] as usize - 1].0 != key {
            at = (at + 1) & (self.slots.len() - 1);
        }
        at
    }

    #[cold]
    fn grow(&mut self) {
        self.slots.fill(0);
        self.slots.resize(2 * self.slots.len(), 0);
        for place in 0..self.entries.len() {
            let at = self.slot(self.entries[place].0);
            self.slots[at] = place as u32 + 1;
        }
    }
}
