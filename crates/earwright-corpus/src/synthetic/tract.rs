//! A source-filter voice: glottal pulses and breath through a cascade of formants, with hiss beside it.

use rand::rngs::ChaCha8Rng;

use super::filters::Section;
use super::gestures::Gesture;
use super::speaker::Speaker;
use super::{SAMPLE_RATE_HZ, jitter, loudest_level, white_noise};

/// Filters are retuned once a step.
const STEP_SAMPLES: usize = 32;
const STEP_MS: f32 = 1000.0 * STEP_SAMPLES as f32 / SAMPLE_RATE_HZ as f32;

// Time constants with which the tract follows its targets.
const FORMANT_LAG_MS: f32 = 22.0;
const VOICING_LAG_MS: f32 = 8.0;
const NOISE_LAG_MS: f32 = 3.0;

const BANDWIDTHS_HZ: [f32; 3] = [70.0, 110.0, 170.0];
/// Centres and bandwidths of the formants that no phone moves.
const UPPER_FORMANTS_HZ: [(f32, f32); 4] =
    [(3600.0, 250.0), (4500.0, 350.0), (5500.0, 600.0), (6500.0, 900.0)];
/// An open glottis damps the first formant; this is added to its bandwidth at full aspiration.
const ASPIRATION_DAMPING_HZ: f32 = 600.0;
/// The nose's own resonance. While the nose is shut, the nasal zero lies on it and cancels it.
const NASAL_POLE_HZ: f32 = 800.0;
const NASAL_BANDWIDTH_HZ: f32 = 250.0;
/// Breath noise is low-passed, so that its spectrum falls like that of the pulses.
const BREATH_POLE: f32 = 0.7;
const BREATH_GAIN: f32 = 0.06;
/// Pitch falls from this share above the speaker's mean to as far below it.
const PITCH_DECLINATION: f32 = 0.12;
const PERIOD_SPREAD: f32 = 0.015;
/// Keeps idle filters away from subnormal numbers, which are slow.
const NOISE_FLOOR: f32 = 1e-6;

/// The sound of `gestures`, with the vowel at a level of 1.
pub(super) fn speak(gestures: &[Gesture], speaker: &Speaker, rng: &mut ChaCha8Rng) -> Vec<f32> {
    let steps = |gesture: &Gesture| (gesture.duration_ms / STEP_MS).round() as usize;
    let targets: Vec<&Gesture> =
        gestures.iter().flat_map(|gesture| std::iter::repeat_n(gesture, steps(gesture))).collect();
    let mut tract = Tract::new(speaker, gestures.first().copied().unwrap_or_default().formants_hz);
    let mut glottis = Glottis { open_quotient: speaker.open_quotient, phase: 0.0, speed: 1.0 };
    let mut voice = Vec::with_capacity(targets.len() * STEP_SAMPLES);
    let mut hiss = Vec::with_capacity(voice.capacity());
    for (step, target) in targets.iter().enumerate() {
        tract.move_towards(target);
        let progress = step as f32 / targets.len() as f32;
        let pitch_hz = speaker.pitch_hz * (1.0 + PITCH_DECLINATION * (1.0 - 2.0 * progress));
        for _ in 0..STEP_SAMPLES {
            let noise = white_noise(rng);
            voice.push(tract.voice(glottis.pulse(pitch_hz, rng), noise));
            hiss.push(tract.hiss(noise));
        }
    }
    let gain = 1.0 / loudest_level(&voice);
    voice.iter().zip(hiss).map(|(voice, hiss)| gain * voice + hiss).collect()
}

struct Glottis {
    open_quotient: f32,
    /// The share of the current period that has passed.
    phase: f32,
    /// The factor on the pitch in the current period.
    speed: f32,
}

impl Glottis {
    /// The derivative of a flow `t² - t³`; differentiating stands for the radiation at the lips.
    fn pulse(&mut self, pitch_hz: f32, rng: &mut ChaCha8Rng) -> f32 {
        let advance = self.speed * pitch_hz / SAMPLE_RATE_HZ as f32;
        self.phase += advance;
        if self.phase >= 1.0 {
            self.phase -= 1.0;
            self.speed = jitter(PERIOD_SPREAD, rng);
        }
        // The sample in which the glottis shuts is weighted by its open part, which curbs aliasing.
        let open_share = ((self.open_quotient - self.phase) / advance).clamp(0.0, 1.0);
        let time = self.phase / self.open_quotient;
        open_share * time * (2.0 - 3.0 * time)
    }
}

#[derive(Default)]
struct Tract {
    formants_hz: [f32; 3],
    nasal_pole_hz: f32,
    nasal_zero_hz: f32,
    voicing: f32,
    aspiration: f32,
    frication: f32,
    formants: [Section; 3],
    upper_formants: [Section; 4],
    nasal_pole: Section,
    nasal_zero: Section,
    front_cavity: Section,
    hiss_gain: f32,
    breath: f32,
}

impl Tract {
    fn new(speaker: &Speaker, formants_hz: [f32; 3]) -> Self {
        let nasal_pole_hz = NASAL_POLE_HZ * speaker.tract_scale;
        let mut tract = Self { formants_hz, nasal_pole_hz, nasal_zero_hz: nasal_pole_hz, ..Self::default() };
        tract.nasal_pole.tune(nasal_pole_hz, NASAL_BANDWIDTH_HZ);
        for (formant, (centre_hz, bandwidth_hz)) in tract.upper_formants.iter_mut().zip(UPPER_FORMANTS_HZ) {
            formant.tune(centre_hz * speaker.tract_scale, bandwidth_hz);
        }
        tract
    }

    fn move_towards(&mut self, target: &Gesture) {
        let follow =
            |value: &mut f32, target: f32, lag_ms: f32| *value += (target - *value) * STEP_MS / lag_ms;
        follow(&mut self.voicing, target.voicing, VOICING_LAG_MS);
        follow(&mut self.aspiration, target.aspiration + NOISE_FLOOR, NOISE_LAG_MS);
        follow(&mut self.frication, target.frication + NOISE_FLOOR, NOISE_LAG_MS);
        follow(&mut self.nasal_zero_hz, target.nasal_zero_hz.unwrap_or(self.nasal_pole_hz), VOICING_LAG_MS);
        self.nasal_zero.tune(self.nasal_zero_hz, NASAL_BANDWIDTH_HZ);
        let mut bandwidths_hz = BANDWIDTHS_HZ;
        bandwidths_hz[0] += self.aspiration * ASPIRATION_DAMPING_HZ;
        for (n, formant) in self.formants.iter_mut().enumerate() {
            follow(&mut self.formants_hz[n], target.formants_hz[n], FORMANT_LAG_MS);
            formant.tune(self.formants_hz[n], bandwidths_hz[n]);
        }
        if let Some((centre_hz, bandwidth_hz)) = target.hiss_hz {
            self.front_cavity.tune(centre_hz, bandwidth_hz);
        }
        self.hiss_gain = self.frication / self.front_cavity.noise_gain();
    }

    fn voice(&mut self, pulse: f32, noise: f32) -> f32 {
        self.breath = BREATH_POLE * self.breath + BREATH_GAIN * noise;
        let source = self.voicing * pulse + self.aspiration * self.breath;
        let nasalised = self.nasal_pole.resonate(self.nasal_zero.notch(source));
        let formants = self.formants.iter_mut().chain(&mut self.upper_formants);
        formants.fold(nasalised, |sample, formant| formant.resonate(sample))
    }

    fn hiss(&mut self, noise: f32) -> f32 {
        self.front_cavity.resonate(self.hiss_gain * noise)
    }
}
