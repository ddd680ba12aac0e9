import itertools
import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import earwright

TOKENS = list("-|ACORT")
ARPA = """\\data\\
ngram 1=6
ngram 2=2

\\1-grams:
-99 <s> -0.3
-0.8 </s>
-0.6 A -0.5
-1.0 CAT -0.2
-1.0 COT -0.2
-0.7 RAT -0.2

\\2-grams:
-0.1 A CAT
-0.1 RAT COT

\\end\\
"""
FIXTURES = Path(__file__).parents[2] / "tests/fixtures"


@pytest.fixture(scope="module")
def arpa(tmp_path_factory):
    path = tmp_path_factory.mktemp("language") / "model.arpa"
    path.write_text(ARPA)
    return path


@pytest.fixture(scope="module")
def decoder(arpa):
    return earwright.Decoder.ctc(TOKENS, language_model=arpa)


def emissions(text, lead=8.0):
    """Each letter takes a frame, with a blank after it. `?` is A or O alike."""
    path = "".join("".join(letter + "-" for letter in word) + "|--" for word in text.split())
    logits = np.array([[lead * (token in said.replace("?", "AO")) for token in TOKENS] for said in path])
    return logits - np.logaddexp.reduce(logits, axis=1, keepdims=True)


def test_the_language_model_decides_what_the_sound_leaves_open_and_the_score_is_as_documented(decoder):
    assert decoder.decode(emissions("RAT C?T")).words == "RAT COT"
    scores = emissions("A C?T")
    found = decoder.with_settings(language_weight=0.7, insertion_penalty=2).decode(scores)
    assert (found.words, found.is_complete) == ("A CAT", True)
    log_probability = math.log(10) * (-0.3 - 0.6 - 0.1 - 0.2 - 0.8)
    assert found.score == pytest.approx(scores.max(1).sum() + 0.7 * (log_probability - 2 * 2), abs=1e-4)
    first, second = found.timed_words
    assert (first.start_frame, second.start_frame) == (0, 5)
    assert first.confidence > 0.95 > second.confidence > 0.5


def test_without_a_language_model_it_hears_the_best_token_of_each_frame():
    scores = np.log(np.random.default_rng(0).dirichlet(np.full(len(TOKENS), 0.2), 200))
    letters = "".join(TOKENS[token] for token, _ in itertools.groupby(scores.argmax(1)) if token)
    assert earwright.Decoder.ctc(TOKENS).decode(scores).words.split() == letters.replace("|", " ").split()


def test_a_word_outside_the_lexicon_is_spelled_unless_that_is_switched_off(arpa, decoder):
    scores = emissions("A TRACTOR")
    assert decoder.decode(scores).words == "A TRACTOR"
    assert set(earwright.Decoder.ctc(TOKENS, arpa, spell=False).decode(scores).words.split()) <= set(decoder.vocabulary)


def test_a_boost_holds_for_one_call(decoder):
    scores = emissions("A C?T")
    assert [decoder.decode(scores, boost).words for boost in ({"cot": 3}, None, {"A CAT": -3}, {})] == [
        "A COT",
        "A CAT",
        "A COT",
        "A CAT",
    ]


def test_a_lexicon_and_a_grammar_may_stand_for_the_language_model(tmp_path):
    (tmp_path / "grammar.txt").write_text("0 1 1\n1 2 2\n2\n")
    (tmp_path / "words.txt").write_text("<eps> 0\none 1\nbed 2\n")
    lexicon = {"one": "A", "bed": [["C", "O", "T"], ["C", "R", "T"]], "pet": ["C", "A", "T"]}
    free = earwright.Decoder.ctc({name: number for number, name in enumerate(TOKENS)}, lexicon=lexicon, blank="-")
    assert free.decode(emissions("A CAT CRT")).words == "one pet bed"
    bound = earwright.Decoder.ctc(
        TOKENS, lexicon=lexicon, grammar=tmp_path / "grammar.txt", symbols=tmp_path / "words.txt"
    )
    assert bound.decode(emissions("A CAT")).words == "one bed"


def test_a_stream_and_other_threads_give_what_decode_gives(decoder):
    scores = emissions("A C?T RAT C?T " * 20, lead=3) + np.random.default_rng(1).normal(size=(640, len(TOKENS)))
    whole = decoder.decode(scores)
    for size in (1, 7, 1000):
        stream = decoder.stream()
        for start in range(0, len(scores), size):
            stream.push(scores[start : start + size])
        assert stream.partial.words.split()[:40] == whole.words.split()[:40]
        assert stream.finish() == whole
    with pytest.raises(ValueError, match="finish"):
        stream.push(scores)
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(decoder.decode, [np.asfortranarray(scores)] * 8)) == {whole}


def test_the_n_best_are_the_lattices_and_start_with_the_best(decoder):
    scores = emissions("A C?T")
    best = decoder.n_best(scores, 2)
    assert [found.words for found in best] == ["A CAT", "A COT"]
    assert best[0].score == pytest.approx(decoder.decode(scores).score)
    assert best[0].score - best[1].score == pytest.approx(0.5 * math.log(10) * (1.5 - 0.1), abs=1e-4)
    lattice = decoder.lattice(scores)
    assert {"A", "CAT", "COT"} <= {edge.word for edge in lattice.edges}
    assert "W=COT" in lattice.to_slf()


def test_tuning_leaves_a_ruinous_weight(decoder):
    labels = ["COT COT A RAT", "RAT RAT CAT", "CAT A A"]
    dev, deaf = [emissions(label, lead=3) for label in labels], decoder.with_settings(language_weight=30)
    assert [deaf.decode(own).words for own in dev] != labels
    tuned = deaf.tune(dev, labels)
    assert [tuned.decode(own).words for own in dev] == labels


def test_it_is_saved_and_pickled_whole_and_replaces_no_file_of_a_user(decoder, tmp_path):
    changed, scores = decoder.with_settings(beam=math.inf, language_weight=1.5), emissions("A C?T TRACTOR")
    changed.save(tmp_path / "own.decoder")
    for again in (earwright.Decoder.load(tmp_path / "own.decoder"), pickle.loads(pickle.dumps(changed))):
        assert (again.settings, again.decode(scores)) == (changed.settings, changed.decode(scores))
    (tmp_path / "notes").write_text("mine")
    with pytest.raises((ValueError, OSError), match="overwrite"):
        decoder.save(tmp_path / "notes")
    with pytest.raises(ValueError, match="notes.*not an earwright decoder"):
        earwright.Decoder.load(tmp_path / "notes")


def test_the_decoder_of_format_1_hears_what_it_heard():
    found = earwright.Decoder.load(FIXTURES / "format-5/letters.decoder").decode(emissions("A C?T TRACTOR"))
    assert (found.words, found.score) == ("A CAT TRACTOR", pytest.approx(-15.9415, abs=1e-3))


def test_alignment_passes_over_what_a_transcript_lacks_or_adds(decoder):
    scores = emissions("A CAT TRACTOR ROTOR RAT COT")
    clean = [own for own in decoder.align(scores, "A CAT TRACTOR ROTOR RAT COT").words if own.text]
    assert clean[1].start_seconds == pytest.approx(5 * 0.02)
    with pytest.warns(earwright.EarwrightWarning, match="lacks"):
        found = [own for own in decoder.align(scores, "A CAT RAT COT").words if own.text]
    assert [own.text for own in found] == ["A", "CAT", "<unk>", "RAT", "COT"]
    assert [own.start_seconds for own in found] == [clean[at].start_seconds for at in (0, 1, 2, 4, 5)]
    with pytest.warns(earwright.EarwrightWarning, match="OCCO"):
        found = decoder.align(scores, "A CAT OCCO TRACTOR ROTOR RAT COT").words
    assert [own for own in found if own.text and own.end_seconds > own.start_seconds] == clean


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda own: own.decode(np.zeros((4, 3))), r"\[frames, 7\]"),
        (lambda own: own.decode(np.zeros((1, 4, 7))), "one utterance"),
        (lambda own: own.decode(np.full((4, 7), np.nan)), "frame 0"),
        (lambda own: own.decode(np.exp(emissions("A CAT"))), "log"),
        (lambda own: own.decode(emissions("A"), {"DOG": 1}), "DOG"),
        (lambda own: own.decode(emissions("A"), {"CAT": math.nan}), "CAT"),
        (lambda own: own.with_settings(alpha=1), "language_weight"),
        (lambda own: own.with_settings(beam=0), "beam"),
        (lambda own: own.tune([emissions("A")], []), "one for each"),
        (lambda own: own.align(emissions("A"), ""), "nothing to align"),
        (lambda own: own.ctc(TOKENS, blank="<pad>"), "<pad>"),
        (lambda own: own.ctc(TOKENS, word_end="_"), "_"),
        (lambda own: own.ctc(TOKENS, "missing.arpa"), "missing.arpa"),
    ],
)
def test_bad_input_is_refused_with_its_cause(decoder, call, message):
    with pytest.raises((ValueError, TypeError, OSError), match=message):
        call(decoder)


def test_no_frames_give_no_words(decoder):
    assert decoder.decode(np.zeros((0, len(TOKENS)))).words == ""


def test_a_model_takes_its_vocabulary_at_decoding_time(tmp_path):
    model = earwright.load(FIXTURES / "format-1/finished/models/phones.safetensors")
    recording = FIXTURES / "format-1/speech/bee-synth51.wav"
    heard = model.recognize(recording)
    assert model.recognize(recording, boost={heard.words: 2}).score == pytest.approx(heard.score + 2)
    (tmp_path / "grammar.txt").write_text("0 1 day\n1\n")
    assert heard.words != "day" == model.recognize(recording, grammar=tmp_path / "grammar.txt").words
    model.with_vocabulary(grammar=tmp_path / "grammar.txt").save(tmp_path / "day.safetensors")
    assert earwright.load(tmp_path / "day.safetensors").recognize(recording).words == "day"
