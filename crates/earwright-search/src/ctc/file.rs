//! A decoder as the bytes of one safetensors file.

use std::collections::{BTreeMap, HashMap};

use safetensors::tensor::TensorView;
use safetensors::{Dtype, SafeTensors};
use serde::{Deserialize, Serialize};

use super::vocabulary::Words;
use super::{Decoder, Tokens};
use crate::{Acceptor, Error, Grammar, NgramModel, Result, Settings, Weights};

/// The newest version of the decoder's format that this build reads.
const FORMAT: u32 = 1;
const DESCRIPTION: &str = "description";
const NGRAMS: &str = "ngrams";

/// All but the n-grams. It is JSON in an array of bytes, since a header may not be as long as a large lexicon.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Description {
    tokens: Tokens,
    words: Vec<String>,
    lexicon: BTreeMap<usize, Vec<Vec<usize>>>,
    spells_unknown_words: bool,
    acceptor: Option<Acceptor>,
    weights: Weights,
    /// Absent if it has no limit.
    beam: Option<f64>,
    max_active: usize,
    word_end_share: f64,
}

impl Decoder {
    /// Its tokens, words, language model and settings, without any boosts. The same decoder always gives the same bytes.
    pub fn to_bytes(&self) -> Vec<u8> {
        const VALID: &str = "a decoder's own parts are valid";
        let (Words { tokens, names, listed, space, .. }, settings) = (&*self.words, &self.settings);
        let description = Description {
            tokens: tokens.clone(),
            words: names.clone(),
            lexicon: listed.clone(),
            spells_unknown_words: !self.words.letters().is_empty(),
            acceptor: space.grammar.acceptor().map(|own| Acceptor::clone(own)),
            weights: settings.weights,
            beam: Some(settings.beam).filter(|beam| beam.is_finite()),
            max_active: settings.max_active,
            word_end_share: settings.word_end_share,
        };
        let table = space.grammar.ngrams().map_or(Vec::new(), |model| model.to_table());
        let arrays = [(DESCRIPTION, serde_json::to_vec(&description).expect(VALID)), (NGRAMS, table)];
        let views = arrays
            .iter()
            .map(|(name, bytes)| (name, TensorView::new(Dtype::U8, vec![bytes.len()], bytes).expect(VALID)));
        safetensors::serialize(views, Some(HashMap::from([("decoder_format".into(), FORMAT.to_string())])))
            .expect(VALID)
    }

    /// Reads what [`Self::to_bytes`] wrote, in this version or an earlier one. A `file` that it owns is let go of early.
    pub fn from_bytes(file: impl AsRef<[u8]>) -> Result<Self> {
        let bytes = file.as_ref();
        let (_, header) = SafeTensors::read_metadata(bytes).map_err(damaged)?;
        let format =
            header.metadata().as_ref().and_then(|fields| fields.get("decoder_format")?.parse::<u32>().ok());
        let format = format.ok_or_else(|| damaged("its metadata has no `decoder_format`"))?;
        if format > FORMAT {
            return Err(Error::new(format!(
                "the decoder has format {format}, but this version reads up to {FORMAT}; upgrade earwright"
            )));
        }
        let arrays = SafeTensors::deserialize(bytes).map_err(damaged)?;
        let array = |name: &str| arrays.tensor(name).map(|own| own.data()).map_err(damaged);
        let Description {
            tokens,
            words,
            lexicon,
            spells_unknown_words,
            acceptor,
            weights,
            beam,
            max_active,
            word_end_share,
        } = serde_json::from_slice(array(DESCRIPTION)?).map_err(damaged)?;
        let is_spelling = |way: &Vec<usize>| {
            !way.is_empty() && way.iter().all(|&own| own < tokens.names.len() && own != tokens.blank)
        };
        if !lexicon.values().flatten().all(is_spelling) {
            return Err(damaged("its lexicon does not fit its tokens"));
        }
        let grammar = match acceptor {
            Some(acceptor) => Grammar::of_acceptor(acceptor.into(), &words),
            None => {
                let model = NgramModel::from_table(array(NGRAMS)?)
                    .ok_or_else(|| damaged("its n-grams are not sound"))?;
                Grammar::of_ngrams(model.into(), &words)
            }
        };
        drop(file);
        let settings =
            Settings { max_active, word_end_share, ..Settings::new(weights, beam.unwrap_or(f64::INFINITY)) };
        Ok(Self::of(
            Words::of(tokens, words, lexicon, grammar, Some(spells_unknown_words)).map_err(damaged)?,
            settings,
        ))
    }
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::new(format!("not an earwright decoder, or a damaged one ({cause}); save it again"))
}
