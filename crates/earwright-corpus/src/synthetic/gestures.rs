//! From phones to the targets that the vocal tract moves towards.

use rand::rngs::ChaCha8Rng;

use super::difficulty::{DURATION_SPREAD, NOISE_LEVEL_SPREAD, TARGET_SPREAD};
use super::phones::{Hiss, Manner, Phone};
use super::speaker::Speaker;
use super::{amplitude_of, jitter};

const PAUSE_MS: f32 = 40.0;
const NUCLEUS_MS: f32 = 125.0;
const GLIDE_MS: f32 = 100.0;
const FADE_MS: f32 = 40.0;
const CLOSURE_MS: f32 = 45.0;
const ASPIRATION_MS: f32 = 50.0;
const FRICATIVE_MS: f32 = 95.0;
const MURMUR_MS: f32 = 85.0;

// Strengths of the sources at the glottis, where a vowel's voicing is 1.
const FADE_VOICING: f32 = 0.4;
const CLOSURE_VOICING: f32 = 0.08;
const FRICATIVE_VOICING: f32 = 0.25;
const MURMUR_VOICING: f32 = 0.55;
const ASPIRATION: f32 = 0.5;

/// How far a consonant's formants already lie towards those of the next phone.
const COARTICULATION: f32 = 0.3;

/// Targets that hold for a while. The default is silence.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Gesture {
    pub duration_ms: f32,
    pub formants_hz: [f32; 3],
    pub voicing: f32,
    pub aspiration: f32,
    /// The amplitude of the hiss, relative to the vowel.
    pub frication: f32,
    /// The centre and bandwidth of the hiss; `None` lets the last one die away.
    pub hiss_hz: Option<(f32, f32)>,
    /// The anti-resonance of the closed mouth, while the nose is open.
    pub nasal_zero_hz: Option<f32>,
}

/// Phones that are said in one breath.
#[derive(Debug, Clone)]
pub(super) struct Phrase {
    pub phones: Vec<Phone>,
    /// The factor on the length that a vowel has in an isolated word.
    pub vowel_scale: f32,
    /// The silence before and after.
    pub pauses_ms: [f32; 2],
}

impl Phrase {
    pub(super) fn isolated_word(phones: &[Phone]) -> Self {
        Self { phones: phones.to_vec(), vowel_scale: 1.0, pauses_ms: [PAUSE_MS; 2] }
    }
}

/// One speaker's attempt at a phrase.
pub(super) fn plan(phrase: &Phrase, speaker: &Speaker, rng: &mut ChaCha8Rng) -> Vec<Gesture> {
    let Phrase { phones, vowel_scale, pauses_ms: [before_ms, after_ms] } = phrase;
    let mut gestures: Vec<Gesture> = (0..phones.len())
        .flat_map(|index| ideal_gestures(&phones[index], phones.get(index + 1), *vowel_scale))
        .collect();
    if let (Some(&first), Some(&last)) = (gestures.first(), gestures.last()) {
        let pause = |duration_ms, formants_hz| Gesture { duration_ms, formants_hz, ..Gesture::default() };
        gestures.insert(0, pause(*before_ms, first.formants_hz));
        gestures.push(Gesture { duration_ms: FADE_MS, voicing: FADE_VOICING * last.voicing, ..last });
        gestures.push(pause(*after_ms, last.formants_hz));
    }
    gestures.into_iter().map(|gesture| as_spoken(gesture, speaker, rng)).collect()
}

fn ideal_gestures(phone: &Phone, next: Option<&Phone>, vowel_scale: f32) -> Vec<Gesture> {
    let (own_hz, next_hz) = (phone.formants_hz, next.unwrap_or(phone).formants_hz);
    let formants_hz = std::array::from_fn(|n| own_hz[n] + COARTICULATION * (next_hz[n] - own_hz[n]));
    let hold = |duration_ms, voicing| Gesture { duration_ms, voicing, formants_hz, ..Gesture::default() };
    let with_hiss = |hiss: Hiss, gesture| Gesture {
        frication: amplitude_of(hiss.level_db),
        hiss_hz: Some((hiss.centre_hz, hiss.bandwidth_hz)),
        ..gesture
    };
    match phone.manner {
        Manner::Vowel { glide_to_hz } => vec![
            Gesture { formants_hz: own_hz, ..hold(vowel_scale * NUCLEUS_MS, 1.0) },
            Gesture { formants_hz: glide_to_hz, ..hold(vowel_scale * GLIDE_MS, 1.0) },
        ],
        Manner::Stop { is_voiced: true, burst, burst_ms } => {
            vec![hold(CLOSURE_MS, CLOSURE_VOICING), with_hiss(burst, hold(burst_ms, FRICATIVE_VOICING))]
        }
        Manner::Stop { is_voiced: false, burst, burst_ms } => vec![
            hold(CLOSURE_MS, 0.0),
            with_hiss(burst, hold(burst_ms, 0.0)),
            Gesture { formants_hz: next_hz, aspiration: ASPIRATION, ..hold(ASPIRATION_MS, 0.0) },
        ],
        Manner::VoicedFricative(hiss) => vec![with_hiss(hiss, hold(FRICATIVE_MS, FRICATIVE_VOICING))],
        Manner::VoicelessFricative(hiss) => vec![with_hiss(hiss, hold(FRICATIVE_MS, 0.0))],
        Manner::Nasal { zero_hz } => {
            vec![Gesture { nasal_zero_hz: Some(zero_hz), ..hold(MURMUR_MS, MURMUR_VOICING) }]
        }
    }
}

fn as_spoken(ideal: Gesture, speaker: &Speaker, rng: &mut ChaCha8Rng) -> Gesture {
    let mut place = |frequency_hz: f32| frequency_hz * speaker.tract_scale * jitter(TARGET_SPREAD, rng);
    Gesture {
        formants_hz: std::array::from_fn(|n| place(ideal.formants_hz[n] * speaker.accent[n])),
        hiss_hz: ideal.hiss_hz.map(|(centre_hz, bandwidth_hz)| (place(centre_hz), bandwidth_hz)),
        nasal_zero_hz: ideal.nasal_zero_hz.map(place),
        duration_ms: ideal.duration_ms * speaker.duration_scale * jitter(DURATION_SPREAD, rng),
        voicing: ideal.voicing,
        aspiration: (ideal.aspiration + ideal.voicing * speaker.breathiness)
            * jitter(NOISE_LEVEL_SPREAD, rng),
        frication: ideal.frication * jitter(NOISE_LEVEL_SPREAD, rng),
    }
}
