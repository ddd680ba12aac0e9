use std::f32::consts::TAU;

use super::*;

fn tone(frequency_hz: f32, length: usize, rate_hz: u32) -> Audio {
    Audio::new(
        (0..length).map(|n| 0.1 * (TAU * frequency_hz * n as f32 / rate_hz as f32).sin()).collect(),
        rate_hz,
    )
}

#[test]
fn the_ratio_is_met_at_any_rate_by_short_and_gappy_recordings() {
    let mut gappy = tone(500.0, 441, 44_100);
    gappy.samples.resize(200_000, 0.0);
    let recordings = [tone(500.0, 800, 8000), gappy].map(|audio| Noise::recording(audio).unwrap());
    for noise in recordings.into_iter().chain([Noise::traffic()]) {
        for (seed, rate_hz, snr_db) in [(0, 8000, -5.0), (1, 16_000, 10.0), (2, 16_000, 30.0)] {
            let speech = tone(220.0, 5000, rate_hz);
            let mixed = noise.mix(speech.clone(), snr_db, seed).unwrap();
            let added: Vec<f32> = mixed.samples.iter().zip(&speech.samples).map(|(a, b)| a - b).collect();
            assert!(
                (10.0 * (mean_power(&speech.samples) / mean_power(&added)).log10() - snr_db).abs() < 0.01
            );
        }
    }
}

#[test]
fn the_seed_decides_the_noise_and_silence_stays() {
    let noise = Noise::traffic();
    let mix = |seed| noise.mix(tone(220.0, 500, 16_000), 0.0, seed).unwrap();
    assert!(mix(1) == mix(1) && mix(1) != mix(2));
    for silence in [0, 100].map(|length| Audio::new(vec![0.0; length], 16_000)) {
        assert_eq!(noise.mix(silence.clone(), 0.0, 0).unwrap(), silence);
    }
}

#[test]
fn unusable_recordings_and_ratios_are_refused() {
    for samples in [vec![], vec![0.0; 9], vec![0.5; 9], vec![0.1, f32::NAN]] {
        assert!(Noise::recording(Audio::new(samples, 8000)).is_err());
    }
    for (length, snr_db) in [(4800, f64::NAN), (4800, -1e4), (2, 0.0)] {
        let noise = Noise::recording(tone(500.0, length, 48_000)).unwrap();
        assert!(noise.mix(tone(220.0, 100, 8000), snr_db, 0).is_err());
    }
}

#[test]
fn traffic_falls_with_frequency_and_swells() {
    let traffic = traffic::render();
    let power_below = |hz: u32| mean_power(&traffic.clone().resampled(2 * hz).unwrap().samples);
    let [low, middle, high, all] = [500, 2000, 4000, 8000].map(power_below);
    assert!(low > 0.6 * all && middle - low > high - middle && high - middle > 0.01 * all);
    let powers: Vec<f64> = traffic.samples.chunks(8000).map(mean_power).collect();
    assert!(powers.iter().any(|&power| power > 1.5 * all) && powers.iter().any(|&power| power < 0.5 * all));
}
