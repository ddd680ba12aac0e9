"""Gradient checks on the user's own items."""

import importlib.util
from pathlib import Path

import numpy as np
import pytest
from conftest import command

import earwright

SMALL = {"model.states": 4, "model.mixtures": 1}
LIKELIHOOD = SMALL | {"system.mce.stages.0.objective": [{"kind": "likelihood"}]}


def checked(corpus, *, sign=-1, set={}):
    """The findings for the likelihood's derivation, and what that saw."""
    seen = {}

    def derivation(p):
        seen.update(words=p.vocabulary, dims=[stream.shape[2] for stream in p.streams], speakers=p.speakers)
        return {"emissions": sign * p.occupancies / p.lengths[:, None, None]}

    options = {"only": "mce", "temperatures": [1], "progress": False}
    return earwright.gradcheck(derivation=derivation, corpus=corpus, set=LIKELIHOOD | set, **options), seen


@pytest.fixture(scope="module")
def example():
    path = Path(__file__).parents[2] / "examples/pretrained_stream.py"
    spec = importlib.util.spec_from_file_location("example", path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def stand_in(waveforms):
    """Log spectra, at the pretrained network's frame rate."""
    frames = np.lib.stride_tricks.sliding_window_view(waveforms, 400, axis=1)[:, ::320]
    return np.log(np.abs(np.fft.rfft(frames * np.hamming(400)))[..., :128:2] + 0.1).astype(np.float32)


def test_a_derivation_is_checked_on_recordings(speech):
    items = [(item.samples, f"my-{item.label}", split) for split in speech for item in speech[split]]
    audio, labels, splits = zip(*items)
    corpus = earwright.Corpus(audio, labels, rate=16000, speakers=[f"my-{split}" for split in splits], splits=splits)
    findings, seen = checked(corpus)
    assert findings.passed, findings
    assert len(seen["words"]) == 3 and all(word.startswith("my-") for word in seen["words"])
    assert set(seen["speakers"]) == {"my-dev"}
    assert checked(corpus, sign=1)[0].partings[0].factor == pytest.approx(-1)


def test_on_stored_features():
    random, labels = np.random.default_rng(0), ["up", "down"] * 20
    arrays = [random.normal(0.2 * (label == "up"), 1, (12, 5)) for label in labels]
    findings, seen = checked(earwright.Corpus.from_features(arrays, labels))
    assert findings.passed, findings
    assert (seen["words"], seen["dims"]) == (["down", "up"], [5])


def test_on_a_column(example, manifest, tmp_path, monkeypatch):
    monkeypatch.setattr(example, "load_network", lambda *_: stand_in)
    column = {"frontend.branches": [{"input": "column", "column": "pretrained", "frame_ms": 20}]}
    findings, seen = checked(example.add_column(manifest, tmp_path, "stand-in", 1), set=column)
    assert findings.passed, findings
    assert seen["dims"] == [12, 12, 64]
    with pytest.raises(ValueError, match="--corpus MANIFEST"):
        checked(None, set=column)


def test_the_command_checks_sentences(tmp_path):
    assert command("corpus", "synth", "--sentences", "--out", tmp_path).returncode == 0
    inputs = ["--corpus", tmp_path / "manifest.csv", "--lexicon", tmp_path / "lexicon.dic"]
    ran = command("gradcheck", *inputs, "--temperatures", 1, "--set", "model.mixtures=1")
    assert ran.returncode == 0, ran.stdout + ran.stderr
    # On the default words, the oracle applies.
    assert "finite-differences" in ran.stdout and "oracle" not in ran.stdout


def test_the_example_of_a_pretrained_stream_runs_and_keeps_its_features(
    example, manifest, tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(example, "load_network", lambda *_: stand_in)
    example.main([str(manifest), "--work", str(tmp_path), "--folds", "2"])
    assert capsys.readouterr().out.count("weighted makes") == 3
    assert len(earwright.Run(tmp_path / "run").model("weighted", fold=1).parameters["exponents.1"]) > 1
    monkeypatch.setattr(example, "load_network", lambda *_: pytest.fail("computed again"))
    example.add_column(manifest, tmp_path, example.NETWORK, example.LAYER)
