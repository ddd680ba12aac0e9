import json
import pickle
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import torch
from conftest import command

import earwright

FIXTURES = Path(__file__).parents[2] / "tests/fixtures"


def test_every_form_of_a_recording_is_heard_as_the_command_hears_its_file(finished, model, manifest):
    path = manifest.parent / "test0.wav"
    theirs = json.loads(command("recognize", finished.folder / "models/joint.safetensors", path, "--json").stdout)
    samples, rate = earwright.read_audio(path)
    pcm = (samples * 32768).astype(np.int16)
    forms = [
        samples.astype(np.float64),
        pcm,
        pcm.astype(">i2"),
        pcm.astype(np.int32) << 16,
        np.repeat(samples, 3)[::3],
        samples[::-1].copy()[::-1],
        np.stack([samples, samples]),
        np.stack([samples, samples], 1),
        torch.tensor(samples, requires_grad=True),
        samples.tolist(),
    ]
    expected = earwright.Recognition(theirs["words"], theirs["score"], theirs["confidence"])
    assert model.recognize(path) == model.recognize(str(path)) == expected
    assert [model.recognize(form, rate=rate) for form in forms] == [expected] * len(forms)
    assert model.recognize(np.stack([0 * samples, samples]), rate, channel=2) == expected
    assert pickle.loads(pickle.dumps(model)).n_best(path, count=3)[0] == expected


def test_features_and_scores_are_the_commands(finished, model, manifest, corpus, tmp_path):
    path = manifest.parent / "test0.wav"
    command("features", path, "--out", tmp_path / "usual.npy")
    assert np.array_equal(earwright.features(path), np.load(tmp_path / "usual.npy"))
    assert earwright.magnitudes(path, set={"audio.sample_rate_hz": 16000}).shape[1] == 257
    assert len(model.features(path)) == len(model.magnitudes(path))
    assert model.evaluate(corpus) == finished.systems["joint"]["test"]


def test_an_alignment_covers_the_recording_and_draws_itself(model, speech, tmp_path):
    item = speech["test"][0]
    alignment = model.align(item.samples, item.label, item.rate)
    assert [word.text for word in alignment.words if word.text] == [item.label]
    assert alignment.words[0].start_seconds == 0
    assert alignment.words[-1].end_seconds == pytest.approx(len(item.samples) / item.rate)
    assert item.label in "".join(ElementTree.fromstring(alignment._repr_svg_()).itertext())
    alignment.write_textgrid(tmp_path / "one.TextGrid")
    assert item.label in (tmp_path / "one.TextGrid").read_text()


def test_filters_show_what_training_changed(finished):
    fixed, trained = finished.model("mle").filters, finished.model("joint").filters
    assert np.array_equal(fixed.responses, trained.starting_responses)
    assert not np.array_equal(trained.responses, trained.starting_responses)
    assert np.allclose(trained.centres_hz, np.array(finished.systems["joint"]["filters_hz"])[:, 0], atol=0.1)
    assert ElementTree.fromstring(trained._repr_svg_()).tag.endswith("svg")


def test_silence_has_no_words(model):
    with pytest.warns(earwright.EarwrightWarning, match="digital silence"):
        heard = model.recognize(np.zeros(8000), 8000)
    assert (heard.words, heard.confidence) == ("", 0)


@pytest.mark.parametrize(
    ("audio", "rate", "kind", "message"),
    [
        ("nowhere.wav", None, FileNotFoundError, "nowhere.wav: no such file"),
        (__file__, None, ValueError, "test_models.py"),
        (np.ones(800), None, ValueError, "give `rate`"),
        (np.ones(800), 16, ValueError, "16 Hz is outside"),
        (np.ones(800), "8k", TypeError, "`rate`"),
        (np.ones(0), 8000, ValueError, "holds no samples"),
        (np.full(800, 1e300), 8000, ValueError, "sample 0 is inf"),
        (np.ones((40, 800)), 8000, ValueError, "give one recording"),
        (np.ones(800, np.complex64), 8000, TypeError, "holds complex64"),
        (None, 8000, TypeError, "NoneType"),
    ],
)
def test_bad_audio_is_refused(model, audio, rate, kind, message):
    with pytest.raises(kind, match=message):
        model.recognize(audio, rate)


def test_bad_models_and_words_are_refused(model, speech):
    with pytest.raises(FileNotFoundError, match="give a file from a run's `models` folder"):
        earwright.load("nowhere.safetensors")
    with pytest.raises(ValueError, match="not an earwright model"):
        earwright.load(__file__)
    with pytest.raises(ValueError, match="unheard"):
        model.align(speech["test"][0].samples, "unheard", 16000)


def test_every_released_model_and_run_opens():
    models, runs = sorted(FIXTURES.glob("**/models/*.safetensors")), sorted(FIXTURES.glob("**/results.json"))
    assert models and runs
    assert all(earwright.load(path).labels for path in models)
    assert all("<table>" in earwright.Run(path.parent)._repr_html_() for path in runs)


def test_a_model_adapts_as_the_command_does(finished, model, manifest, speech, tmp_path):
    paths = [manifest.parent / f"test{number}.wav" for number in range(24)]
    shared = finished.folder / "models/joint.safetensors"
    assert command("adapt", shared, *paths, "--out", tmp_path / "theirs", "--set", "adapt.steps=5").returncode == 0
    own = model.adapt([item.samples for item in speech["test"][:24]], 16000, set={"adapt.steps": 5})
    own.save(tmp_path / "ours")
    assert (tmp_path / "ours").read_bytes() == (tmp_path / "theirs").read_bytes()
    assert not np.array_equal(own.filters.centres_hz, model.filters.centres_hz)

    enrolled = model.adapt(paths, transcripts=[item.label for item in speech["test"][:24]])
    assert np.any(enrolled.parameters["speaker_warp"] != 0)
    with pytest.warns(earwright.EarwrightWarning, match="hears as it did before"):
        assert model.adapt(paths[0]).recognize(paths[1]).words == model.recognize(paths[1]).words
    with pytest.raises(ValueError, match="24 recordings and 1 transcripts"):
        model.adapt(paths, transcripts="bee")
    with pytest.raises(ValueError, match="no recordings"):
        model.adapt([])
