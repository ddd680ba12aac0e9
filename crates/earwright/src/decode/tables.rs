//! The two hash tables of the tree search. It spends most of its time in them, so they are as plain as can be.

/// A history, and a number that goes with it.
pub(super) type Key = [u32; 2];

fn slot_of([history, number]: Key, slots: usize) -> usize {
    let mixed = (u64::from(history) << 32 | u64::from(number)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    (mixed >> (u64::BITS - slots.trailing_zeros())) as usize
}

/// Remembers recent answers. One whose slot another has taken is worked out again.
pub(super) struct Memo<T>(Vec<(Key, T)>);

impl<T: Copy + Default> Memo<T> {
    pub fn new() -> Self {
        Self(vec![([u32::MAX; 2], T::default()); 1 << 15])
    }

    #[inline]
    pub fn get(&mut self, key: Key, work_out: impl FnOnce() -> T) -> T {
        let at = slot_of(key, self.0.len());
        if self.0[at].0 != key {
            self.0[at] = (key, work_out());
        }
        self.0[at].1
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
        Self { entries: Vec::new(), slots: vec![0; 256] }
    }

    /// The place of `key`, and its value, which is `new` if it had none.
    #[inline]
    pub fn entry(&mut self, key: Key, new: T) -> (usize, &mut T) {
        let mut at = self.slot(key);
        if self.slots[at] == 0 {
            if 4 * self.entries.len() >= self.slots.len() {
                self.grow();
                at = self.slot(key);
            }
            self.entries.push((key, new));
            self.slots[at] = self.entries.len() as u32;
        }
        let place = self.slots[at] as usize - 1;
        (place, &mut self.entries[place].1)
    }

    pub fn clear(&mut self) {
        self.entries.clear();
        self.slots.fill(0);
    }

    /// The slot that has `key`, or else the empty one in which it belongs.
    #[inline]
    fn slot(&self, key: Key) -> usize {
        let mut at = slot_of(key, self.slots.len());
        while self.slots[at] != 0 && self.entries[self.slots[at] as usize - 1].0 != key {
            at = (at + 1) & (self.slots.len() - 1);
        }
        at
    }

    #[cold]
    fn grow(&mut self) {
        self.slots = vec![0; 2 * self.slots.len()];
        for place in 0..self.entries.len() {
            let at = self.slot(self.entries[place].0);
            self.slots[at] = place as u32 + 1;
        }
    }
}
