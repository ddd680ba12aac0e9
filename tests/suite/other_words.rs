//! A lexicon, a language model, a grammar and boosts at decoding time, and language models of any size in training.

use std::fs;
use std::path::Path;

use earwright::search::{Log10, NgramBuilder};
use earwright::{Compute, Language, Recogniser, decode};
use earwright_corpus::{Corpus, Item, Split};
use tempfile::TempDir;

use crate::formats::format_1;
use crate::sentences::PHONES;
use crate::support::{config, earwright, read_json};

/// A unigram of `words`, and then `more` of the file.
fn arpa(words: &[&str], counts: &str, more: &str) -> String {
    let unigrams: String = words.iter().map(|word| format!("-0.6 {word} -0.2\n")).collect();
    format!(
        "\\data\\\nngram 1={}\n{counts}\\1-grams:\n-99 <s> -0.3\n-0.6 </s>\n{unigrams}{more}\\end\\\n",
        words.len() + 2
    )
}

/// A folder with `model.safetensors`, and in `said.wav` three synthetic words that it hears rightly.
fn with_a_sentence() -> (TempDir, Vec<String>) {
    let (folder, corpus) = (tempfile::tempdir().unwrap(), Corpus::synthetic_sentences(0));
    fs::write(folder.path().join("model.safetensors"), PHONES.to_bytes()).unwrap();
    let has_three = |item: &Item| {
        item.split == Split::Dev
            && item.label.split(' ').collect::<std::collections::BTreeSet<_>>().len() == 3
    };
    let mut read = corpus
        .map_audio(Some(8000), has_three, |item, audio| (item.label.clone(), audio))
        .unwrap()
        .0
        .into_iter();
    let is_heard = |(label, audio): &(String, earwright_corpus::Audio)| {
        label.split(' ').count() == 3
            && decode::recognise(&PHONES, [PHONES.analyse(&audio.samples)])[0].label == *label
    };
    let (label, audio) = read.find(is_heard).unwrap();
    audio.write_wav(&folder.path().join("said.wav")).unwrap();
    fs::write(folder.path().join("said.csv"), format!("path,label,split\nsaid.wav,{label},test\n")).unwrap();
    (folder, label.split(' ').map(String::from).collect())
}

fn heard(folder: &Path, options: &str) -> (String, f64) {
    let row = earwright(folder, &format!("recognize model.safetensors said.wav --json {options}")).json();
    (row["words"].as_str().unwrap().into(), row["score"].as_f64().unwrap())
}

fn entry(name: &str, sounding_like: &str) -> String {
    format!(
        "{name} {}\n",
        Corpus::synthetic_sentences(0).lexicon().unwrap().entries()[sounding_like][0].join(" ")
    )
}

#[test]
fn with_a_lexicon_and_a_language_model_only_their_words_are_heard() {
    let (folder, said) = with_a_sentence();
    let (here, renamed) = (folder.path(), ["uno", "dos", "tres"]);
    let entries: String =
        renamed.iter().zip(&said).map(|(name, word)| entry(&name.to_uppercase(), word)).collect();
    fs::write(here.join("new.dic"), entries + &entry("UNLISTED", &said[0]) + "ODD ZZ\n").unwrap();
    fs::write(
        here.join("new.arpa"),
        arpa(&["uno", "dos", "tres", "odd", "unspelled", &said[0], "<unk>"], "", ""),
    )
    .unwrap();
    let both = "--lexicon new.dic --language-model new.arpa";
    assert_eq!(heard(here, both).0, "uno dos tres");
    let evaluated =
        earwright(here, &format!("evaluate model.safetensors --corpus said.csv --json {both}")).succeeds();
    assert!(
        evaluated.stderr.contains("phones that the model lacks are left out: odd"),
        "{}",
        evaluated.stderr
    );
    assert_eq!(evaluated.json()["errors"], 3);

    // Alone, a lexicon adds its words as rare ones, and a language model keeps the model's pronunciations.
    assert_eq!(heard(here, "--lexicon new.dic").0, said.join(" "));
    let [boosted, without_beam] =
        ["", "--beam 1e9"].map(|beam| heard(here, &format!("--lexicon new.dic --boost Dos=150 {beam}")));
    assert!(
        boosted == without_beam && boosted.0.starts_with(&format!("{} dos ", said[0])),
        "{boosted:?} {without_beam:?}"
    );
    fs::write(here.join("one.arpa"), arpa(&[&said[1]], "", "")).unwrap();
    assert!(heard(here, "--language-model one.arpa").0.split(' ').all(|word| word == said[1]));
    fs::write(here.join("none.arpa"), arpa(&["zebra"], "", "")).unwrap();
    earwright(here, "recognize model.safetensors said.wav --language-model none.arpa")
        .fails_with(&["none.arpa", "none of the model's words"]);
}

#[test]
fn a_grammar_allows_its_sentences_alone_and_a_model_can_keep_it() {
    let (folder, said) = with_a_sentence();
    let here = folder.path();
    let symbols: String = ["<eps>", &said[0].to_uppercase(), &said[1], &said[2]]
        .iter()
        .zip(0..)
        .map(|(word, number)| format!("{word} {number}\n"))
        .collect();
    fs::write(here.join("words.txt"), symbols).unwrap();
    fs::write(here.join("wide.fst"), "0 0 1 1\n0 0 2 2\n0 0 3 3\n0\n").unwrap();
    fs::write(here.join("other.fst"), "0 1 3 3\n1 2 1 1\n2\n").unwrap();
    assert_eq!(heard(here, "--grammar wide.fst --symbols words.txt --lattices .").0, said.join(" "));
    assert!(fs::read_to_string(here.join("1-said.slf")).unwrap().contains(&format!("W={}", said[2])));
    assert_eq!(heard(here, "--grammar other.fst --symbols words.txt").0, format!("{} {}", said[2], said[0]));
    earwright(here, "recognize model.safetensors said.wav --grammar wide.fst")
        .fails_with(&["wide.fst", "3 words that the model lacks"]);

    let mut language = Language::default();
    language.acceptor = Some(
        earwright::search::Acceptor::from_openfst(&format!("0 1 {}\n1\n", said[1]), None).unwrap().into(),
    );
    fs::write(here.join("model.safetensors"), PHONES.with_language(&language).unwrap().to_bytes()).unwrap();
    assert_eq!(heard(here, "").0, said[1]);
}

#[test]
fn a_boost_adds_to_each_occurrence_and_a_ctm_has_the_words() {
    let (folder, said) = with_a_sentence();
    let (here, plain) = (folder.path(), heard(folder.path(), "--ctm heard.ctm"));
    fs::write(
        here.join("boosts.txt"),
        format!("{} {}=2.5\n\n{}\t1\n", said[0], said[1], said[1].to_uppercase()),
    )
    .unwrap();
    for options in ["--boosts boosts.txt", "--boosts boosts.txt --n-best 1 --lattices ."] {
        let boosted = heard(here, options);
        assert!(boosted.0 == plain.0 && (boosted.1 - plain.1 - 3.5).abs() < 1e-6, "{boosted:?} {plain:?}");
    }
    assert!(!heard(here, &format!("--boost {}=-5000", said[1])).0.split(' ').any(|word| word == said[1]));
    earwright(here, "recognize model.safetensors said.wav --boost quark=1")
        .fails_with(&["\"quark\"", "lexicon"]);
    let ctm = fs::read_to_string(here.join("heard.ctm")).unwrap();
    assert!(
        ctm.lines().all(|line| line.starts_with("said 1 "))
            && ctm.lines().map(|line| line.rsplit(' ').next().unwrap()).eq(&said),
        "{ctm}"
    );
}

const ON_THE_FIXTURE: &str = "--corpus speech/manifest.csv --lexicon speech/lexicon.dic --language-model words.arpa --overwrite --out run";

/// Systems with these searches under a trigram that lacks `bay`, and the corpus's fingerprint.
fn trained(folder: &Path, searches: &[&str]) -> (Vec<Recogniser>, String) {
    let more = "\\2-grams:\n-0.1 <s> <unk>\n-0.1 <unk> bee -0.125\n-0.3 bee </s>\n\\3-grams:\n-0.0123456789 <unk> bee day\n";
    fs::write(
        folder.join("words.arpa"),
        arpa(&["<unk>", "bee", "day", "'em"], "ngram 2=3\nngram 3=1\n", more),
    )
    .unwrap();
    let system = |search: &&str| {
        format!(
            "[[system]]\nname = '{search}'\ndecoder.search = '{search}'\nstages = [{{ kind = 'baum-welch', passes = 1 }}]\n"
        )
    };
    fs::write(
        folder.join("e.toml"),
        "decoder.grammar = 'loop'\nmodel.mixtures = 1\n".to_owned()
            + &searches.iter().map(system).collect::<String>(),
    )
    .unwrap();
    earwright(folder, &format!("run e.toml {ON_THE_FIXTURE}")).succeeds();
    let open = |name: &&str| {
        Recogniser::from_bytes(
            &fs::read(folder.join(format!("run/models/{name}.safetensors"))).unwrap(),
            Compute::default(),
        )
        .unwrap()
    };
    (
        searches.iter().map(open).collect(),
        read_json(folder.join("run/results.json"))["corpus"]["fingerprint"].as_str().unwrap().into(),
    )
}

#[test]
fn an_unlisted_word_has_the_ngrams_of_unk_and_a_loop_cuts_no_other_systems_language_model() {
    let (models, _) = trained(format_1().path(), &["loop", "tree"]);
    assert_eq!(Vec::from_iter(models.iter().map(decode::language_order)), [2, 3]);
    for (model, of_the_third) in models.iter().zip([-0.8, -0.0123456789]) {
        let log10 =
            |words: &[&str]| decode::log_probabilities(model, words).unwrap()[words.len() - 1] / 10_f64.ln();
        let found = [log10(&["bay", "bee"]), log10(&["bay", "day"]), log10(&["bay", "bee", "day"])];
        assert!(
            found
                .iter()
                .zip([-0.1, -0.8, of_the_third])
                .all(|(found, expected)| (found - expected).abs() < 1e-12),
            "{found:?}"
        );
    }
}

#[test]
fn a_corpus_with_a_language_model_has_the_fingerprint_that_releases_gave_it() {
    let folder = format_1();
    let found = ["loop", "tree"].map(|search| trained(folder.path(), &[search]).1);
    assert_eq!(
        found,
        [
            "b892f57cbf50cb60bc282487d0f4af2c4a62a0957f76135061a42e0a18825150",
            "893e3e9276246763b0f253e86f2d74f3e863d2a06b808de154566011037625f1"
        ]
    );
}

#[test]
fn a_loop_under_four_million_bigrams_is_saved_and_decodes() {
    let words = Vec::from_iter((0..2000).map(|number| format!("w{number}")));
    let mut builder = NgramBuilder::new(words.clone());
    (0..2000).for_each(|word| builder.add(&[word], Some((-3.3).into()), Log10::ZERO).unwrap());
    for pair in 0..4_000_000 {
        builder.add(&[pair / 2000, pair % 2000], Some((-f64::from(pair % 7)).into()), Log10::ZERO).unwrap();
    }
    let mut language = Language::from(vec![words.join(" ")]);
    language.language_model = Some(builder.finish().unwrap().0.into());
    let bytes = config(1, 1).for_features(&[1]).init_for(&language, Compute::default()).unwrap().to_bytes();
    let reopened = Recogniser::from_bytes(&bytes, Compute::default()).unwrap();
    assert!(
        (decode::log_probabilities(&reopened, &["w1999", "w3"]).unwrap()[1] / 10_f64.ln()
            + f64::from(3_998_003 % 7))
        .abs()
            < 1e-9
    );
    assert!(
        bytes.len() < 9 * 4_000_000
            && decode::recognise(&reopened, [earwright::FrameMatrix::new(vec![0.0; 2], 1)])[0]
                .score
                .is_finite()
    );
}
