//! The paths in the frame that is being scored, one for each history and node.
//!
//! Inside a word, a path's score holds the best language score of any word that it can still become. Where the word is
//! known, the exact one takes its place.

use super::tables::{Key, Keyed, Memo};
use crate::Settings;
use crate::language::{History, Language, Step};
use crate::network::{Branch, NONE, Network, Ways, places};

/// The best path into a node under a history.
#[derive(Clone, Copy)]
pub(super) struct Token {
    pub score: f64,
    /// The part of the score that the language gave, or promised, since the last boundary.
    pub language: f64,
    /// How far below the beam it may lie, for the sake of a boost to come.
    pub credit: f32,
    /// The last boundary, as the word ends number it.
    pub origin: u32,
    /// [`NONE`] until it is known.
    pub word: u32,
    /// How many frames in a row have been quiet.
    pub quiet_frames: u32,
}

/// What a frame's paths are extended by.
#[derive(Clone, Copy)]
pub(super) struct Frame<'a> {
    pub network: &'a Network,
    pub language: Language<'a>,
    /// The value of each of the network's weights.
    pub arc_scores: &'a [f64],
    pub row: &'a [f64],
    /// No branch out of an HMM reads a higher score. Most frames of CTC are blank, and this spares them the looking.
    pub loudest: f64,
}

pub(super) struct Frontier {
    pub tokens: Keyed<Token>,
    pub best: f64,
    /// No path below this is kept. It rises with the best.
    pub floor: f64,
    pub beam: f64,
    promises: Memo<(f32, f32)>,
    /// The first way to take a word, and how many there are.
    steps: Memo<(Step, u32)>,
    scores: Vec<f64>,
}

impl Token {
    #[inline]
    pub fn standing(&self) -> f64 {
        self.score + f64::from(self.credit)
    }
}

impl Frontier {
    pub fn new(settings: &Settings, network: &Network) -> Self {
        // Filling them is a good part of a short and narrow search.
        let answers =
            settings.max_active.saturating_mul(64).min(16 * network.nodes.len()).clamp(1 << 8, 1 << 16);
        let (promises, steps) =
            (Memo::new(if network.is_flat { 1 } else { answers }), Memo::new(answers / 2));
        Self {
            tokens: Keyed::new(),
            best: 0.0,
            floor: 0.0,
            beam: settings.beam,
            promises,
            steps,
            scores: Vec::new(),
        }
    }

    pub fn clear(&mut self) {
        self.tokens.clear();
        (self.best, self.floor) = (f64::NEG_INFINITY, f64::NEG_INFINITY);
    }

    /// Takes a path of the frame before into this one, by every arc of its node.
    #[inline]
    pub fn extend(&mut self, frame: &Frame, Key(history, number): Key, token: &Token) {
        let node = &frame.network.nodes[number as usize];
        if node.stay != NONE {
            self.take(
                frame,
                history,
                &Branch { node: number, column: node.column, reach: node.reach, weight: node.stay },
                token,
            );
        }
        for arc in &frame.network.branches[places(&node.arcs)] {
            self.take(frame, history, arc, token);
        }
        if node.leave != NONE {
            let left = Token { score: token.score + frame.arc_scores[node.leave as usize], ..*token };
            if left.standing() + frame.loudest >= self.floor {
                self.follow(frame, history, &node.ways, node.reach, &left);
            }
        }
    }

    /// Takes `from`, which has left a node of that `reach`, along all `ways`.
    #[inline(always)]
    pub fn follow(&mut self, frame: &Frame, history: History, ways: &Ways, reach: u32, from: &Token) {
        let (network, standing, acoustic) = (frame.network, from.standing(), from.score - from.language);
        for branch in &network.branches[places(&ways.branches)] {
            if standing + frame.row[branch.column as usize] < self.floor {
                continue;
            }
            if branch.reach == reach {
                self.take(frame, history, branch, from);
            } else if history.letters == 0 {
                let promise = |Key(history, reach)| frame.language.promise(history, reach as usize);
                let (language, credit) = self.promises.get(Key(history, branch.reach), promise);
                let language = f64::from(language);
                self.take(
                    frame,
                    history,
                    branch,
                    &Token { score: acoustic + language, language, credit, ..*from },
                );
            }
        }
        for place in ways.words.clone() {
            self.try_word(frame, history, place, from);
        }
    }

    /// Takes `from` into the word at that `place` among the network's, unless its first frame is hopeless.
    #[inline(always)]
    pub fn try_word(&mut self, frame: &Frame, history: History, place: u32, from: &Token) {
        let (word, tail) = &frame.network.words[place as usize];
        let tail = &frame.network.branches[places(tail)];
        if tail.iter().any(|branch| from.standing() + frame.row[branch.column as usize] >= self.floor) {
            self.enter_word(frame, history, *word, tail, from);
        }
    }

    #[inline(always)]
    fn enter_word(&mut self, frame: &Frame, history: History, word: u32, tail: &[Branch], from: &Token) {
        let (first, count) = self.steps.get(Key(history, word), |Key(history, word)| {
            let mut found = (Step::default(), 0);
            frame.language.each_step(history, word as usize, |step| found = (step, found.1 + 1));
            found
        });
        match count {
            0 => {}
            1 => self.enter_tail(frame, first, word, tail, from),
            _ => frame
                .language
                .each_step(history, word as usize, |step| self.enter_tail(frame, step, word, tail, from)),
        }
    }

    #[inline(always)]
    fn enter_tail(&mut self, frame: &Frame, step: Step, word: u32, tail: &[Branch], from: &Token) {
        let Step { score: language, next, credit } = step;
        let token = Token { score: from.score - from.language + language, language, credit, word, ..*from };
        for branch in tail {
            self.take(frame, next, branch, &token);
        }
    }

    #[inline(always)]
    pub fn take(&mut self, frame: &Frame, history: History, branch: &Branch, from: &Token) {
        let score = from.score + frame.arc_scores[branch.weight as usize] + frame.row[branch.column as usize];
        if score + f64::from(from.credit) > self.floor {
            let quiet_frames = if frame.network.is_quiet[branch.column as usize] {
                from.quiet_frames.saturating_add(1)
            } else {
                0
            };
            self.offer(Key(history, branch.node), Token { score, quiet_frames, ..*from });
        }
    }

    #[inline(always)]
    fn offer(&mut self, key: Key, token: Token) {
        if let (_, Some(held)) = self.tokens.insert(key, token)
            && token.score > held.score
        {
            *held = token;
        }
        if token.score > self.best {
            (self.best, self.floor) = (token.score, token.score - self.beam);
        }
    }

    /// Puts the best paths that `settings` allow into `survivors`, the very best first so that the next frame's floor
    /// rises at once. Returns the floor that they lie on.
    pub fn prune(&mut self, settings: &Settings, survivors: &mut Vec<(Key, Token)>) -> f64 {
        /// While the cap decides, the next frame's beam is only this much wider than what it leaves.
        const SLACK: f64 = 1.1;
        let (entries, most, beam) = (&self.tokens.entries, settings.max_active.max(1), settings.beam);
        let mut floor = self.best - beam;
        if entries.len() > most {
            self.scores.clear();
            self.scores.extend(entries.iter().map(|(_, token)| token.standing()));
            floor = floor
                .max(self.scores.select_nth_unstable_by(most - 1, |a, b| b.total_cmp(a)).1.min(self.best));
        }
        self.beam = (SLACK * (self.best - floor)).max(beam / 10.0).min(beam);
        survivors.clone_from(entries);
        if let Some(best) = survivors.iter().position(|(_, token)| token.score == self.best) {
            survivors[..=best].rotate_right(1);
        }
        // Unlike `retain`, this has no jump that a processor must guess.
        let mut kept = 0;
        for at in 0..survivors.len() {
            let path = survivors[at];
            survivors[kept] = path;
            kept += usize::from(path.1.standing() >= floor);
        }
        survivors.truncate(kept.min(most));
        floor
    }
}
