//! Scores a model on examples, first adapting it to each of their speakers if it is one that adapts.

use std::collections::BTreeMap;

use earwright::decode;
use earwright::train::{Adaptation, Event};
use earwright::{Example, Hypothesis, Inputs, Interruption, Recogniser};
use earwright_report::{Score, SpeakerReport};
use rayon::prelude::*;

use crate::pace::Pace;
use crate::{Notice, Result};

/// Speakers between two looks at the clock.
const SPEAKERS_AT_ONCE: usize = 4;

pub(crate) struct Heard {
    pub hypothesis: Hypothesis,
    pub confidence: Option<f64>,
}

/// Recognises some utterances.
pub(crate) type Hear = fn(&Recogniser, &[Inputs]) -> Vec<Heard>;

pub(crate) fn words_only(recogniser: &Recogniser, utterances: &[Inputs]) -> Vec<Heard> {
    let heard = decode::recognise(recogniser, utterances).into_iter();
    heard.map(|hypothesis| Heard { hypothesis, confidence: None }).collect()
}

/// It costs an alignment of each utterance.
pub(crate) fn with_confidences(recogniser: &Recogniser, utterances: &[Inputs]) -> Vec<Heard> {
    let judged = |(hypothesis, utterance): (Hypothesis, &Inputs)| {
        Interruption::heed();
        Heard { confidence: Some(decode::confidence(recogniser, utterance, &hypothesis)), hypothesis }
    };
    decode::recognise(recogniser, utterances).into_par_iter().zip(utterances).map(judged).collect()
}

pub(crate) struct Scored {
    pub score: Score,
    /// For each example.
    pub heard: Vec<Heard>,
    /// Those that it adapted to.
    pub speakers: Vec<SpeakerReport>,
    /// Each of the others, and why not.
    unadapted: Vec<String>,
}

/// Progress is shown as that of `task`.
pub(crate) fn score(
    recogniser: &Recogniser,
    examples: &[Example],
    hear: Hear,
    task: &str,
    notify: &mut dyn FnMut(Notice),
) -> Result<Scored> {
    if !recogniser.adapts() {
        return Ok(as_it_is(recogniser, examples, hear, task, notify));
    }
    let scored = adapted(recogniser, &Adaptation::of(recogniser)?, examples, hear, task, notify)?;
    let unnamed = examples.iter().filter(|example| example.speaker.is_none()).count();
    let (changed, seconds) =
        (scored.speakers.len(), scored.speakers.iter().map(|own| own.speech_seconds).sum::<f64>());
    if changed > 0 {
        notify(Notice::Note(format!(
            "{task}: adapted to {changed} speakers, from {seconds:.0} s of their speech and no labels"
        )));
    }
    if let Some(first) = scored.unadapted.first() {
        let left = scored.unadapted.len();
        notify(Notice::Warning(format!(
            "{task}: {left} of {} speakers have too little speech that fits, and are heard unadapted, such as {first}",
            left + changed
        )));
    }
    if unnamed > 0 {
        notify(Notice::Warning(format!(
            "{task}: {unnamed} items name no speaker, and are heard unadapted; fill the `speaker` column"
        )));
    }
    Ok(scored)
}

/// (seconds of each speaker's recordings, per cent of errors), from no adaptation to what its settings list.
pub(crate) fn curve(
    recogniser: &Recogniser,
    examples: &[Example],
    task: &str,
    notify: &mut dyn FnMut(Notice),
) -> Result<Vec<[f64; 2]>> {
    let mut settings = Adaptation::of(recogniser)?;
    let (amounts, mut points) = (std::mem::take(&mut settings.curve_seconds), Vec::new());
    if !amounts.is_empty() {
        points.push([0.0, 100.0 - as_it_is(recogniser, examples, words_only, task, notify).score.accuracy]);
    }
    for seconds in amounts {
        settings.most_seconds = seconds;
        let scored =
            adapted(recogniser, &settings, examples, words_only, &format!("{task}, {seconds} s"), notify)?;
        points.push([seconds, 100.0 - scored.score.accuracy]);
    }
    Ok(points)
}

fn as_it_is(
    recogniser: &Recogniser,
    examples: &[Example],
    hear: Hear,
    task: &str,
    notify: &mut dyn FnMut(Notice),
) -> Scored {
    let recognise =
        |some: &[Example]| hear(recogniser, &some.iter().map(Example::inputs).collect::<Vec<_>>());
    let heard = Pace::new(task.into()).through(examples, notify, recognise);
    Scored {
        score: score_of(recogniser, examples, &heard),
        heard,
        speakers: Vec::new(),
        unadapted: Vec::new(),
    }
}

fn adapted(
    recogniser: &Recogniser,
    settings: &Adaptation,
    examples: &[Example],
    hear: Hear,
    task: &str,
    notify: &mut dyn FnMut(Notice),
) -> Result<Scored> {
    // Only inputs go in, so no label can be read.
    let decode_speaker = |(name, picks): &(Option<&str>, Vec<usize>)| {
        let recordings: Vec<Inputs> = picks.iter().map(|&pick| examples[pick].inputs()).collect();
        let Some(name) = name else { return Ok((hear(recogniser, &recordings), None)) };
        let own = settings.adapt_to(recogniser, &recordings)?;
        let outcome = match &own.why_unchanged {
            None => Ok(speaker_report(name, own.speech_seconds, [recogniser, &own.recogniser])),
            Some(why) => Err(format!("{name}: {why}")),
        };
        Ok((hear(&own.recogniser, &recordings), Some(outcome)))
    };
    let (mut pace, mut heard) = (Pace::new(task.into()), BTreeMap::new());
    let (mut speakers, mut unadapted) = (Vec::new(), Vec::new());
    for some in by_speaker(examples).chunks(SPEAKERS_AT_ONCE) {
        pace.notice(Event::underway(0, heard.len() as f64 / examples.len() as f64, 1))
            .into_iter()
            .for_each(&mut *notify);
        let found = some.par_iter().map(decode_speaker).collect::<Result<Vec<_>>>()?;
        for ((_, picks), (hypotheses, outcome)) in some.iter().zip(found) {
            heard.extend(picks.iter().copied().zip(hypotheses));
            match outcome {
                Some(Ok(report)) => speakers.push(report),
                Some(Err(why)) => unadapted.push(why),
                None => {}
            }
        }
    }
    let heard: Vec<Heard> = heard.into_values().collect();
    Ok(Scored { score: score_of(recogniser, examples, &heard), heard, speakers, unadapted })
}

/// Each speaker's places among `examples`.
fn by_speaker(examples: &[Example]) -> Vec<(Option<&str>, Vec<usize>)> {
    let mut places = BTreeMap::<_, Vec<usize>>::new();
    examples
        .iter()
        .enumerate()
        .for_each(|(at, example)| places.entry(example.speaker.as_deref()).or_default().push(at));
    places.into_iter().collect()
}

fn score_of(recogniser: &Recogniser, examples: &[Example], heard: &[Heard]) -> Score {
    let pairs = examples
        .iter()
        .zip(heard)
        .map(|(example, heard)| (example.label.as_str(), heard.hypothesis.label.as_str()));
    if recogniser.is_connected() { Score::of_sentences(pairs) } else { Score::of(pairs) }
}

fn speaker_report(name: &str, speech_seconds: f64, shared_and_own: [&Recogniser; 2]) -> SpeakerReport {
    let [shared, own] = shared_and_own.map(|recogniser| {
        recogniser
            .front_end()
            .filterbank()
            .map_or(Vec::new(), |bank| bank.filters(&recogniser.parameters_in_effect()))
    });
    let mut report = SpeakerReport::default();
    (report.name, report.speech_seconds) = (name.into(), speech_seconds);
    for (before, after) in shared.iter().zip(&own).filter(|_| shared != own) {
        let shift_percent = 100.0 * (after.centre_hz / before.centre_hz - 1.0);
        let gain_db = 20.0 * (after.gain / before.gain).log10();
        report.filters.push(
            [before.centre_hz, shift_percent, gain_db].map(|value| (100.0 * value).round() / 100.0).into(),
        );
    }
    report
}
