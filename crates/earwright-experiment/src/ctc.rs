//! A [CTC decoder](Decoder) together with files, and with times in seconds.

use std::path::Path;

use earwright::Checksum;
use earwright::search::ctc::{Decoder, NamedLattice, Tokens, Vocabulary};
use earwright::search::{Placed, Scores, Table, Tolerance, WordEdge};
use earwright_corpus::Lexicon;
use earwright_report::Interval;

use crate::alignment::{UNTRANSCRIBED, covering};
use crate::model::read_model_bytes;
use crate::slf::Slf;
use crate::{Alignment, Error, Notice, Result, VocabularyFiles};

/// A decoder of `tokens` for the words of `files`, and for any others that `vocabulary` has already.
pub fn decoder(
    tokens: Tokens,
    files: &VocabularyFiles,
    mut vocabulary: Vocabulary,
    notify: &mut dyn FnMut(Notice),
) -> Result<Decoder> {
    let lexicon = files.read_lexicon(Lexicon::read_with_stress, notify)?;
    vocabulary.lexicon = lexicon.map(|own| own.entries().clone()).or(vocabulary.lexicon);
    vocabulary.acceptor = files.acceptor()?.map(Into::into).or(vocabulary.acceptor);
    vocabulary.ngrams = files.ngrams(notify)?.or(vocabulary.ngrams);
    let decoder = Decoder::new(tokens, vocabulary).map_err(|error| files.refusal(error))?;
    decoder.warning().into_iter().map(Notice::Warning).for_each(notify);
    Ok(decoder)
}

/// The file of a `decoder`, with its checksum.
pub fn to_bytes(decoder: &Decoder) -> Vec<u8> {
    Checksum::added_to(decoder.to_bytes())
}

/// Reads a file that holds [`to_bytes`].
pub fn load(path: &Path) -> Result<Decoder> {
    let bytes = read_model_bytes(path)?;
    Checksum::verify(&bytes)
        .map_err(|cause| Error::file(path, format!("is damaged ({cause}); copy or save it again")))?;
    Decoder::from_bytes(bytes).map_err(|error| Error::file(path, error))
}

/// When each of `words` was spoken in `emissions` whose frames last `frame_seconds`. It has no phones and no states.
pub fn align(
    decoder: &Decoder,
    emissions: Table,
    words: &[&str],
    (frame_seconds, is_strict): (f64, bool),
    notify: &mut dyn FnMut(Notice),
) -> Result<Alignment> {
    let tolerance = Tolerance::of_ctc(frame_seconds.recip());
    let aligned = decoder.align(emissions, words, if is_strict { tolerance.strict() } else { tolerance });
    let (placed, fit) = aligned.map_err(|error| earwright::Error::Examples(error.to_string()))?;
    let interval = |Placed { word, frames, .. }: &Placed| {
        let [start, end] = [frames.start, frames.end].map(|frame| frame as f64 * frame_seconds);
        Interval::new(start, end, word.map_or(UNTRANSCRIBED, |place| words[place]))
    };
    let mut alignment = Alignment::of_words(
        covering(placed.iter().map(interval), emissions.frames() as f64 * frame_seconds),
        fit,
    );
    alignment.note_departures(placed.iter().map(|own| (own.word, interval(own))), |place| {
        decoder.can_spell(words[place])
    });
    let unknown = crate::language::counted(words.iter().copied().filter(|word| !decoder.can_spell(word)));
    let unknown = unknown.map(|words| {
        format!("words that the tokens cannot spell stand for any speech, or for none: {words}")
    });
    unknown.into_iter().chain(alignment.warnings(POOR_FIT)).map(Notice::Warning).for_each(notify);
    Ok(alignment)
}

/// On dev, right transcripts lie above 0.9, and in loud noise above 0.35. Most wrong ones lie below 0.1.
const POOR_FIT: f64 = 0.3;

/// `lattice` in HTK's standard lattice format, if its frames last `frame_seconds`.
pub fn lattice_text(lattice: &NamedLattice, frame_seconds: f64) -> String {
    let name = |edge: &WordEdge| edge.word.map(|word| lattice.name(word).to_owned());
    let seconds = |frame: usize| frame.min(lattice.frames()) as f64 * frame_seconds;
    Slf { lattice: &lattice.lattice, weights: lattice.weights, name: &name, seconds: &seconds, ngrams: None }
        .text()
}
