"""Corpora and models of stored features."""

import kaldiio
import numpy as np
import pytest
import torch

import earwright
import earwright.torch as et

WORDS = ["down", "up"]
SPLITS = ["train"] * 24 + ["dev"] * 8 + ["test"] * 8
LABELS = [WORDS[at % 2] for at in range(len(SPLITS))]
SPEAKERS = [f"s{at // 4}" for at in range(len(SPLITS))]


def sequence(label, seed):
    """A noisy ramp. The words have the same values, so only their order tells them apart."""
    random = np.random.default_rng(seed)
    ramp = np.linspace(-2, 2, 30 + seed % 7)[:: 1 if label == "up" else -1]
    return (ramp[:, None] + 0.3 * random.standard_normal((len(ramp), 13))).astype(np.float32)


ARRAYS = [sequence(label, seed) for seed, label in enumerate(LABELS)]


def train(quick, out, corpus):
    with pytest.warns(earwright.EarwrightWarning, match="passed over"):
        return quick(out, corpus=corpus)


@pytest.fixture(scope="module")
def of_features(quick, tmp_path_factory):
    corpus = earwright.Corpus.from_features(ARRAYS, LABELS, SPEAKERS, SPLITS)
    return train(quick, tmp_path_factory.mktemp("features"), corpus).model("joint")


def test_a_model_of_features_takes_arrays_tensors_and_files(of_features, tmp_path):
    unseen = sequence("up", 100)
    np.save(tmp_path / "up.npy", unseen)
    for given in (unseen, unseen.astype(np.float64), torch.from_numpy(unseen).bfloat16(), tmp_path / "up.npy"):
        assert of_features.recognize(given).words == "up"
    assert of_features.recognize(unseen[::-1]).words == "down"
    assert np.array_equal(of_features.features(unseen), unseen)
    assert of_features.align(unseen, "up").words[-1].end_seconds == pytest.approx(len(unseen) / 100)
    module = et.Recogniser(of_features)
    assert module(*module.batch([unseen, unseen[::-1]])).argmax(1).tolist() == [1, 0]


def test_models_refuse_the_other_kind_of_input(of_features, model, tmp_path):
    np.save(tmp_path / "up.npy", ARRAYS[1])
    with pytest.raises(ValueError, match="takes stored features"):
        of_features.recognize(np.zeros(8000), 8000)
    with pytest.raises(ValueError, match="has 12 dimensions, but the model takes 13"):
        of_features.recognize(ARRAYS[1][:, :12])
    with pytest.raises(ValueError, match="holds features"):
        model.recognize(tmp_path / "up.npy")


@pytest.mark.parametrize("bad", [np.full((5, 13), np.nan), np.ones((5, 13), object), np.ones((5, 12)), np.ones(5)])
def test_a_bad_array_is_refused_by_its_place(bad):
    with pytest.raises(ValueError, match="sequence 3"):
        earwright.Corpus.from_features([*ARRAYS[:3], bad, *ARRAYS[4:]], LABELS, SPEAKERS, SPLITS)


def test_features_that_are_given_as_audio_are_noticed():
    with pytest.warns(earwright.EarwrightWarning) as caught:
        earwright.Corpus([own / 10 for own in ARRAYS], LABELS, rate=8000, splits=SPLITS)
    assert sum("Corpus.from_features" in str(warning.message) for warning in caught) == 1
    for arrays, rate in ((ARRAYS, None), ([np.tile(own, 3) for own in ARRAYS], 8000)):
        with pytest.raises(ValueError, match=r"Corpus\.from_features"):
            earwright.Corpus(arrays, LABELS, rate=rate, splits=SPLITS)


@pytest.mark.parametrize("compression", [None, 2])
def test_kaldis_archives_are_a_corpus(quick, tmp_path, compression):
    keys = [f"{speaker}-{at:02}" for at, speaker in enumerate(SPEAKERS)]
    scp = tmp_path / "feats.scp"
    kaldiio.save_ark(str(tmp_path / "feats.ark"), dict(zip(keys, ARRAYS)), scp=str(scp), compression_method=compression)
    for name, values in (("text", LABELS), ("utt2spk", SPEAKERS)):
        (tmp_path / name).write_text("".join(f"{key} {value}\n" for key, value in zip(keys, values)))
    trained = train(quick, tmp_path / "run", scp).model("joint")
    score = trained.evaluate(scp, "all")
    assert (score["total"], score["errors"]) == (len(keys), 0)
    address = scp.read_text().splitlines()[5].split(maxsplit=1)[1]
    np.testing.assert_allclose(trained.features(address), kaldiio.load_mat(address), atol=1e-5)
