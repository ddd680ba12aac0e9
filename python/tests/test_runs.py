import json
import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from pathlib import Path

import numpy as np
import pytest
from conftest import QUICK, command, model_bytes

import earwright

SET = [f"--set={key}={value}" for key, value in QUICK.items()]


def test_a_run_from_memory_from_a_manifest_and_by_the_command_are_the_same(finished, quick, manifest, tmp_path):
    from_files = quick(tmp_path / "files", corpus=manifest, threads=1)
    assert command("run", "quickstart", "--corpus", manifest, "--out", tmp_path / "command", *SET).returncode == 0
    by_command = earwright.Run(tmp_path / "command")
    for system in ("mle", "mce", "joint"):
        assert from_files.hypotheses(system) == by_command.hypotheses(system)
        assert model_bytes(from_files, system) == model_bytes(by_command, system) == model_bytes(finished, system)
    assert finished.results == json.loads((finished.folder / "results.json").read_text())
    assert finished.results["corpus"]["source"] == "recordings in memory"
    assert not json.loads((finished.folder / "report.json").read_text())["is_synthetic"]


def test_compare_gives_the_commands_figures(finished):
    ours = earwright.compare(str(finished.folder), "mle", "joint")
    theirs = json.loads(command("compare", finished.folder, "mle", "joint", "--json").stdout)
    assert (list(ours.errors), ours.p_value, ours.total) == (theirs["errors"], theirs["p_value"], theirs["total"])
    assert ours.errors[0] == finished.systems["mle"]["test"]["errors"] > 0
    assert ours.interval[0] <= ours.difference <= ours.interval[1]


def test_ctrl_c_stops_a_run_that_then_resumes_to_the_same_models(quick, tmp_path):
    # A job in the background inherits an ignored Ctrl-C.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    longer, seen = {"system.joint.stages.0.epochs": 12}, []

    def press_ctrl_c(progress):
        seen.append(progress)
        if (progress.task, progress.done) == ("joint (descent)", 2):
            threading.Thread(target=os.kill, args=(os.getpid(), signal.SIGINT)).start()

    with pytest.raises(KeyboardInterrupt):
        quick(tmp_path / "cut", set=longer, progress=press_ctrl_c)
    assert not (tmp_path / "cut/results.json").exists()
    seen.clear()
    resumed = quick(tmp_path / "cut", set=longer, resume=True, progress=seen.append)
    assert {progress.task for progress in seen} == {"joint (descent)"}
    assert model_bytes(resumed, "joint") == model_bytes(quick(tmp_path / "whole", set=longer), "joint")


def test_other_threads_run_meanwhile(quick, tmp_path):
    ticks, between_passes, is_done = [0], [], threading.Event()

    def count():
        while not is_done.is_set():
            ticks[0] += 1
            time.sleep(0.0001)

    threading.Thread(target=count).start()
    # No switch is forced, so the other thread runs only if the lock is given up.
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1000)
    try:
        quick(tmp_path, progress=lambda _: between_passes.append(ticks[0]))
    finally:
        is_done.set()
        sys.setswitchinterval(usual)
    assert between_passes[-1] > between_passes[0]


def test_a_sweep_gives_back_the_values_that_it_was_given(corpus, finished, tmp_path):
    vary = {"model.states": np.array([4, 6]), "frontend.filterbank.scale": ["mel"]}
    fixed = {key: value for key, value in QUICK.items() if key not in vary}
    found = earwright.sweep("quickstart", corpus, out=tmp_path, vary=vary, set=fixed, only="mle", progress=False)
    by_states = {row["model.states"]: row for row in found.rows}
    assert set(by_states) == {4, 6} and [row["rank"] for row in found.rows] == [1, 2]
    assert by_states[4]["test_mean"] == pytest.approx(finished.systems["mle"]["test"]["accuracy"])
    assert by_states[4]["frontend.filterbank.scale"] == "mel" and not found.missing
    assert "model.states" in repr(found) and "<table>" in found._repr_html_()


def test_folds_and_made_splits_work_in_memory(speech, quick, tmp_path):
    audio, labels, speakers = zip(*((item.samples, item.label, item.speaker) for item in speech["train"]))
    undivided = earwright.Corpus(audio, labels, rate=16000, speakers=speakers)
    with pytest.warns(earwright.EarwrightWarning, match="names no splits") as caught:
        assert quick(tmp_path / "plain", corpus=undivided, only="mle").results["corpus"]["test"] > 0
    assert Path(caught[0].filename).name == "conftest.py"
    folded = quick(tmp_path / "folds", corpus=undivided, only="mle", folds=2)
    assert len(folded.hypotheses("mle")) == len(undivided)
    assert folded.model("mle", fold=2).labels == undivided.labels
    with warnings.catch_warnings(), pytest.raises(earwright.EarwrightWarning):
        warnings.simplefilter("error")
        quick(tmp_path / "strict", corpus=undivided)


def test_progress_is_a_bar_on_a_terminal_and_lines_elsewhere(quick, tmp_path, capsys, monkeypatch):
    quick(tmp_path / "lines", only="mle", progress=True)
    assert "mle (baum-welch) 2/2: " in capsys.readouterr().err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    quick(tmp_path / "bar", only="mle", progress=True)
    assert "\rmle (baum-welch)     ########--------" in capsys.readouterr().err


def test_a_run_shows_itself_with_users_text_as_text(finished):
    shown = earwright.Run(finished.folder)
    shown.results["corpus"]["source"] = "<script>$x$"
    page = shown._repr_html_()
    assert "<script>" not in page and "$x$" not in page and page.count("<img") >= 3
    assert repr(shown).splitlines()[-1].startswith("joint")


@pytest.mark.parametrize(
    ("arguments", "words", "kind"),
    [
        ({"experiment": "quickstrat"}, ["quickstrat"], ValueError),
        ({"set": {"model.stats": 3}}, ["quickstart", "--set", "model.stats=3"], ValueError),
        ({"only": ["jiont"]}, ["quickstart", "--only", "jiont"], ValueError),
        ({"corpus": Path("nowhere.csv")}, ["quickstart", "--corpus", "nowhere.csv"], FileNotFoundError),
        ({"lexicon": "nowhere.dic"}, ["quickstart", "--lexicon", "nowhere.dic"], FileNotFoundError),
    ],
)
def test_bad_input_raises_the_commands_message(arguments, words, kind, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(kind) as caught:
        earwright.run(**{"experiment": "quickstart"} | arguments)
    assert command("run", *words).stderr == f"error: {caught.value}\n"
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "kind", "message"),
    [
        ({"seed": -1}, ValueError, "`seed` is -1"),
        ({"threads": 0}, ValueError, "`threads` is 0"),
        ({"folds": 2.5}, TypeError, "`folds` is 2.5"),
        ({"set": ["model.states=3"]}, TypeError, "give a dict"),
        ({"set": {"model.states": None}}, TypeError, "`model.states` is set to None"),
        ({"corpus": [np.zeros(9)]}, TypeError, "earwright.Corpus"),
        ({"device": "cuda"}, ValueError, "use flex or ndarray"),
        ({"resume": True, "overwrite": True}, ValueError, "give one of them"),
    ],
)
def test_bad_arguments_are_named(arguments, kind, message, tmp_path):
    with pytest.raises(kind, match=message):
        earwright.run("quickstart", out=tmp_path, **arguments)


def test_an_earlier_run_is_kept(finished, quick, tmp_path):
    with pytest.raises(FileExistsError, match="holds an earlier run"):
        quick(finished.folder)
    with pytest.raises(FileNotFoundError, match="give the folder of a finished run"):
        earwright.Run(tmp_path)


@pytest.mark.parametrize(
    ("arguments", "kind", "message"),
    [
        ({"labels": ["a"]}, ValueError, "`labels` has 1 entries, but there are 2 recordings"),
        ({"labels": ["a", " "]}, ValueError, "recording 1 has an empty label"),
        ({"labels": ["a", None]}, TypeError, r"`labels\[1\]` is None"),
        ({"rate": None}, ValueError, "give `rate`"),
        ({"splits": ["train", "eval"]}, ValueError, 'recording 1: "eval" is not a split'),
        ({"audio": [np.ones(9), np.full(9, np.nan)]}, ValueError, "recording 1: sample 0 is NaN"),
        ({"audio": [], "labels": []}, ValueError, "has no recordings"),
    ],
)
def test_a_bad_corpus_names_the_recording(arguments, kind, message):
    with pytest.raises(kind, match=message):
        earwright.Corpus(**{"audio": np.ones((2, 9)), "labels": "a b".split(), "rate": 8000} | arguments)


def test_the_package_needs_neither_torch_nor_jax():
    script = "import sys, earwright; assert not {'torch', 'jax'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_command_has_its_statuses_and_starts_itself_under_slurm(manifest, tmp_path):
    assert earwright.__version__ in command("--version").stdout
    assert command("run").returncode == 2
    arguments = ["--corpus", manifest, "--only", "mle", *SET, "--out", tmp_path, "--slurm", 1]
    assert command("sweep", "quickstart", *arguments).returncode == 0
    subprocess.run(["sh", tmp_path / "sweep.sbatch"], env=os.environ | {"SLURM_ARRAY_TASK_ID": "1"}, check=True)
    assert (tmp_path / "summary.csv").exists()
