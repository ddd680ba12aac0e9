//! The phones, under their ARPAbet names, and the words made of them. Frequencies suit a long vocal tract.

/// Two rhyming families, whose members differ only in a short, weak onset.
pub(super) const WORDS: [(&str, &[Phone]); 16] = [
    ("bee", &[B, IY]),
    ("dee", &[D, IY]),
    ("gee", &[JH, IY]),
    ("pea", &[P, IY]),
    ("tea", &[T, IY]),
    ("vee", &[V, IY]),
    ("zee", &[Z, IY]),
    ("me", &[M, IY]),
    ("knee", &[N, IY]),
    ("bay", &[B, EY]),
    ("day", &[D, EY]),
    ("jay", &[JH, EY]),
    ("pay", &[P, EY]),
    ("kay", &[K, EY]),
    ("may", &[M, EY]),
    ("nay", &[N, EY]),
];

/// The words of the sentences with their pronunciations, among them several minimal pairs.
pub(super) const SENTENCE_WORDS: [(&str, &[&[Phone]]); 24] = [
    ("bee", &[&[B, IY]]),
    ("pea", &[&[P, IY]]),
    ("tea", &[&[T, IY]]),
    ("day", &[&[D, EY]]),
    ("bay", &[&[B, EY]]),
    ("two", &[&[T, UW]]),
    ("do", &[&[D, UW]]),
    ("no", &[&[N, OW]]),
    ("bet", &[&[B, EH, T]]),
    ("pet", &[&[P, EH, T]]),
    ("ten", &[&[T, EH, N]]),
    ("top", &[&[T, AA, P]]),
    ("see", &[&[S, IY]]),
    ("zoo", &[&[Z, UW]]),
    ("five", &[&[F, AY, V]]),
    ("nine", &[&[N, AY, N]]),
    ("safe", &[&[S, EY, F]]),
    ("move", &[&[M, UW, V]]),
    ("coat", &[&[K, OW, T]]),
    ("keys", &[&[K, IY, Z]]),
    ("data", &[&[D, EY, T, AH], &[D, AA, T, AH]]),
    ("vase", &[&[V, EY, S], &[V, AA, Z]]),
    ("tomato", &[&[T, AH, M, EY, T, OW], &[T, AH, M, AA, T, OW]]),
    ("neat", &[&[N, IY, T]]),
];

#[derive(Debug, Clone, Copy)]
pub(super) struct Phone {
    pub name: &'static str,
    /// Where a vowel's first three formants start, or those that a consonant's transitions point to.
    pub formants_hz: [f32; 3],
    pub manner: Manner,
}

#[derive(Debug, Clone, Copy)]
pub(super) enum Manner {
    Vowel {
        glide_to_hz: [f32; 3],
    },
    /// An affricate is a stop with a long burst.
    Stop {
        is_voiced: bool,
        burst: Hiss,
        burst_ms: f32,
    },
    VoicedFricative(Hiss),
    VoicelessFricative(Hiss),
    Nasal {
        zero_hz: f32,
    },
}

/// The noise of a constriction, shaped by the cavity in front of it.
#[derive(Debug, Clone, Copy)]
pub(super) struct Hiss {
    pub centre_hz: f32,
    pub bandwidth_hz: f32,
    /// Relative to the vowel.
    pub level_db: f32,
}

const LIPS_HZ: [f32; 3] = [220.0, 1100.0, 2150.0];
const RIDGE_HZ: [f32; 3] = [220.0, 1700.0, 2650.0];
const PALATE_HZ: [f32; 3] = [240.0, 1900.0, 2750.0];
const VELUM_HZ: [f32; 3] = [240.0, 2250.0, 2700.0];

const LIP_BURST: Hiss = Hiss { centre_hz: 1200.0, bandwidth_hz: 2000.0, level_db: -17.0 };
const LIP_HISS: Hiss = Hiss { centre_hz: 4000.0, bandwidth_hz: 5000.0, level_db: -24.0 };
const RIDGE_BURST: Hiss = Hiss { centre_hz: 3700.0, bandwidth_hz: 1500.0, level_db: -12.0 };
const RIDGE_HISS: Hiss = Hiss { centre_hz: 4700.0, bandwidth_hz: 1300.0, level_db: -13.0 };
const PALATE_HISS: Hiss = Hiss { centre_hz: 2900.0, bandwidth_hz: 1100.0, level_db: -13.0 };
const VELUM_BURST: Hiss = Hiss { centre_hz: 2500.0, bandwidth_hz: 500.0, level_db: -13.0 };

const IY: Phone = vowel("IY", [300.0, 2150.0, 2900.0], [275.0, 2250.0, 3000.0]);
const EY: Phone = vowel("EY", [480.0, 1800.0, 2520.0], [330.0, 2130.0, 2750.0]);
const EH: Phone = vowel("EH", [560.0, 1720.0, 2480.0], [600.0, 1600.0, 2480.0]);
const AA: Phone = vowel("AA", [720.0, 1150.0, 2500.0], [700.0, 1180.0, 2500.0]);
const AH: Phone = vowel("AH", [600.0, 1250.0, 2500.0], [560.0, 1300.0, 2500.0]);
const AY: Phone = vowel("AY", [680.0, 1200.0, 2520.0], [420.0, 1880.0, 2550.0]);
const OW: Phone = vowel("OW", [530.0, 1050.0, 2350.0], [430.0, 880.0, 2300.0]);
const UW: Phone = vowel("UW", [340.0, 1200.0, 2250.0], [310.0, 920.0, 2220.0]);
const B: Phone = stop("B", LIPS_HZ, true, LIP_BURST, 8.0);
const P: Phone = stop("P", LIPS_HZ, false, LIP_BURST, 10.0);
const D: Phone = stop("D", RIDGE_HZ, true, RIDGE_BURST, 13.0);
const T: Phone = stop("T", RIDGE_HZ, false, RIDGE_BURST, 24.0);
const K: Phone = stop("K", VELUM_HZ, false, VELUM_BURST, 24.0);
const JH: Phone = stop("JH", PALATE_HZ, true, PALATE_HISS, 55.0);
const V: Phone = Phone { name: "V", formants_hz: LIPS_HZ, manner: Manner::VoicedFricative(LIP_HISS) };
const Z: Phone = Phone { name: "Z", formants_hz: RIDGE_HZ, manner: Manner::VoicedFricative(RIDGE_HISS) };
const F: Phone = Phone { name: "F", formants_hz: LIPS_HZ, manner: Manner::VoicelessFricative(LIP_HISS) };
const S: Phone = Phone { name: "S", formants_hz: RIDGE_HZ, manner: Manner::VoicelessFricative(RIDGE_HISS) };
const M: Phone = nasal("M", LIPS_HZ, 950.0);
const N: Phone = nasal("N", RIDGE_HZ, 1500.0);

const fn vowel(name: &'static str, formants_hz: [f32; 3], glide_to_hz: [f32; 3]) -> Phone {
    Phone { name, formants_hz, manner: Manner::Vowel { glide_to_hz } }
}

const fn stop(
    name: &'static str,
    formants_hz: [f32; 3],
    is_voiced: bool,
    burst: Hiss,
    burst_ms: f32,
) -> Phone {
    Phone { name, formants_hz, manner: Manner::Stop { is_voiced, burst, burst_ms } }
}

const fn nasal(name: &'static str, formants_hz: [f32; 3], zero_hz: f32) -> Phone {
    Phone { name, formants_hz, manner: Manner::Nasal { zero_hz } }
}
