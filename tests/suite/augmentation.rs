//! Each kind of augmentation does what its setting says, and only as its seed decides.

use earwright::frontend::{AudioConfig, Scale};
use earwright::objective::Mce;
use earwright::train::Augmentation;
use earwright::{Compute, FrameMatrix};
use earwright_corpus::Split;
use serde_json::{Value, json};

use crate::support::{config, descent, estimate, speech};

/// A hundred frames of rising level, with a peak in bin 60.
fn ramp() -> FrameMatrix {
    let level = |at: usize| (1 + at / 129) as f32 * if at % 129 == 60 { 10.0 } else { 1.0 };
    FrameMatrix::new((0..100 * 129).map(level).collect(), 129)
}

fn draws(settings: Value) -> impl Iterator<Item = FrameMatrix> {
    let (augmentation, mut audio): (Augmentation, _) =
        (serde_json::from_value(settings).unwrap(), AudioConfig::default());
    audio.pre_emphasis = 0.0;
    (0..200).map(move |seed| augmentation.apply(&ramp(), &audio, seed))
}

fn extremes(values: impl Iterator<Item = usize>) -> [usize; 2] {
    values.fold([usize::MAX, 0], |[low, high], value| [low.min(value), high.max(value)])
}

#[test]
fn warps_span_their_ranges() {
    assert!(draws(json!({})).all(|changed| changed == ramp()));
    let [shortest, longest] = extremes(draws(json!({ "speed": 0.2 })).map(|changed| changed.frames()));
    assert!((83..=85).contains(&shortest) && (122..=125).contains(&longest), "{shortest} to {longest}");
    let peak = |changed: FrameMatrix| {
        (0..129).max_by(|&a, &b| changed.frame(0)[a].total_cmp(&changed.frame(0)[b])).unwrap()
    };
    assert_eq!(extremes(draws(json!({ "tract_length": 0.1 })).map(peak)), [54, 66]);
}

#[test]
fn each_kind_comes_with_its_chance() {
    let untouched = draws(json!({ "chance": 0.5, "channel_db": 3, "snr_db": [9, 9] }))
        .filter(|changed| *changed == ramp())
        .count();
    assert!((35..=65).contains(&untouched), "{untouched} of 200");
}

#[test]
fn noise_has_the_power_that_the_ratio_says() {
    let power =
        |matrix: &FrameMatrix| matrix.values().iter().map(|&value| f64::from(value).powi(2)).sum::<f64>();
    let added = draws(json!({ "snr_db": [10, 10] }))
        .map(|changed| power(&changed) / power(&ramp()) - 1.0)
        .sum::<f64>()
        / 200.0;
    assert!((added - 0.1).abs() < 0.003, "{added}");
}

#[test]
fn a_channel_is_the_same_in_every_frame_and_within_its_height() {
    for changed in draws(json!({ "channel_db": 6 })).take(20) {
        let decibels =
            |frame: usize, bin: usize| 20.0 * (changed.frame(frame)[bin] / ramp().frame(frame)[bin]).log10();
        assert!(
            [0, 30, 128]
                .iter()
                .all(|&bin| (decibels(0, bin) - decibels(99, bin)).abs() < 1e-3
                    && decibels(0, bin).abs() < 11.0)
        );
        assert!(decibels(0, 0) != decibels(0, 128));
    }
}

#[test]
fn masks_cover_up_to_their_sizes_with_the_mean() {
    let is_mean = |value: f32| (value - 50.5).abs() < 1e-2 || (value - 505.0).abs() < 1e-1;
    let frames = |changed: FrameMatrix| (0..100).filter(|&frame| is_mean(changed.frame(frame)[0])).count();
    assert_eq!(extremes(draws(json!({ "time_mask_frames": 7 })).map(frames)), [0, 7]);
    let bins = |changed: FrameMatrix| changed.frame(0).iter().filter(|&&value| is_mean(value)).count();
    assert_eq!(extremes(draws(json!({ "frequency_mask_hz": 250 })).map(bins)), [0, 8]);
    let [_, most] = extremes(draws(json!({ "time_mask_frames": 2, "time_masks": 3 })).map(frames));
    assert_eq!(most, 6);
}

#[test]
fn a_mask_on_the_mel_scale_is_as_wide_on_that_scale_wherever_it_lies() {
    let mel = |bin: usize| Scale::Mel.position(bin as f64 * 4000.0 / 129.0);
    let mut widest = [0.0_f64; 2];
    for changed in draws(json!({ "frequency_mask_mel": 400 })) {
        let masked = (0..129).filter(|&bin| changed.frame(0)[bin] != ramp().frame(0)[bin]);
        let [low, high] = extremes(masked);
        if low <= high {
            let half = &mut widest[usize::from(mel(low) + mel(high) > mel(129))];
            *half = half.max(mel(high + 1) - mel(low));
        }
    }
    assert!(widest.iter().all(|width| (360.0..450.0).contains(width)), "{widest:?}");
    let whole = draws(json!({ "frequency_mask_mel": 1e5 })).map(|changed| changed.frame(0)[60] as usize);
    assert_eq!(extremes(whole), [10, 505]);
}

#[test]
fn augmented_training_depends_on_the_seed_and_not_on_the_threads() {
    let (train, mut descent) = (speech(Split::Train), descent(&[("means", 0.01)], 2));
    let start = estimate(&config(3, 1), &train, Compute::default()).0;
    let model = |descent: &earwright::train::Descent, threads: usize| {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
            let mut recogniser = start.clone();
            descent.train(&mut recogniser, &Mce::default(), [&train, &[]], 3, &mut |_| {}).unwrap();
            recogniser.to_bytes()
        })
    };
    let plain = model(&descent, 1);
    descent.augmentation =
        serde_json::from_value(json!({ "speed": 0.1, "snr_db": [10, 30], "time_mask_frames": 3 })).unwrap();
    assert!(model(&descent, 1) == model(&descent, 3) && model(&descent, 1) != plain);
}
