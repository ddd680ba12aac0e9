"""Verdicts over seeds, epochs as records, and tables for other tools."""

import runpy
import subprocess
import sys
from pathlib import Path

import pandas
import pytest
from conftest import QUICK, model_bytes

import earwright

EXAMPLES = Path(__file__).parents[2] / "examples"
LONGER = {"system.joint.stages.0.epochs": 3}


@pytest.fixture(scope="module")
def pooled(quick, tmp_path_factory):
    records, folder = [], tmp_path_factory.mktemp("pooled")
    options = {"folds": 2, "seeds": 3, "on_epoch": records.append, "tensorboard": folder / "events"}
    return quick(folder, set=LONGER | {"model.states": 1, "system.joint.stages.0.keep": "last"}, **options), records


def test_the_table_has_a_row_for_each_system_and_the_verdict_of_compare(pooled):
    run, _ = pooled
    table, found = pandas.DataFrame(run.table()).set_index("system"), run.compare("joint", "mle")
    assert list(table.index) == ["mle", "mce", "joint"] and (found.seeds, found.test) == (3, "seeds-and-speakers")
    row = table.loc["joint"]
    assert (row.gain, row.gain_low, row.verdict) == (-found.difference, -found.interval[1], found.verdict)
    assert found.detectable > 0 and f"{found.detectable:.2f}" in repr(found) and found.verdict in repr(run)
    with pytest.raises(ValueError, match="seeds 0, 1, 2"):
        run.model("joint", fold=1)
    wrong = [row for seed in range(3) for row in run.hypotheses("joint", seed=seed)]
    assert 0 < sum(row["reference"] != row["hypothesis"] for row in wrong) == found.errors[0]
    items = pandas.DataFrame(run.items("joint"))
    assert items.groupby("split").errors.sum().to_dict() == {"dev": row.dev_errors, "test": row.test_errors}
    assert items.confidence.between(0, 1).all() and items.speaker.nunique() == found.speakers


def test_the_callback_the_history_and_tensorboard_tell_the_same(pooled):
    run, records = pooled
    history = run.history()
    assert len(records) == len(history) == 3 * 2 * (1 + 3)
    curves = runpy.run_path(str(EXAMPLES / "tensorboard_curves.py"))["curves"]
    for record, row in zip(records, history):
        assert all(getattr(record, key) == row[key] for key in "system seed fold epoch loss dev_errors".split())
        events = curves(run.folder / f"events/{record.system}/seed-{record.seed}/fold-{record.fold}")
        assert events["stage-0/loss"][record.epoch] == pytest.approx(record.loss, rel=1e-6)
        for group, norm in record.gradient_norms.items():
            assert norm == row[f"gradient_norm.{group}"] > 0
            assert events[f"stage-0/gradient_norm/{group}"][record.epoch] == pytest.approx(norm, rel=1e-6)
    assert {"filters-joint", "paths-joint", "groups-joint", "learning-joint"} <= run.figures("joint").keys()


def test_an_exception_from_the_callback_stops_the_run_and_it_can_go_on(quick, tmp_path):
    seen = []

    def stop(record):
        seen.append((record.system, record.epoch))
        if record.epoch == 2:
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        quick(tmp_path / "stopped", set=LONGER, on_epoch=stop)
    assert seen[-1] == ("joint", 2) and not (tmp_path / "stopped/results.json").exists()
    with pytest.warns(earwright.EarwrightWarning, match="raise an exception"):
        whole = quick(tmp_path / "whole", set=LONGER, on_epoch=lambda record: True)
    assert model_bytes(quick(tmp_path / "stopped", set=LONGER, resume=True), "joint") == model_bytes(whole, "joint")


def test_users_text_stays_text_in_latex(speech, tmp_path):
    labels = [r"\input{x}", "50%&$", "a_b^c", "[#~]"]
    words = dict(zip(sorted({item.label for item in speech["train"]}), labels))
    rows = [(item.samples, words[item.label], split) for split, items in speech.items() for item in items]
    audio, said, splits = zip(*rows)
    corpus = earwright.Corpus(audio, said, rate=16000, splits=splits)
    run = earwright.run("quickstart", corpus, out=tmp_path, only="mle", set=QUICK, progress=False)
    lines = run.items("mle").to_latex(["reference"]).splitlines()[4:-2]
    escaped = [r"\textbackslash{}input\{x\}", r"50\%\&\$", r"a\_b\textasciicircum{}c", r"{[}\#\textasciitilde{}]"]
    assert set(lines) == {text + r" \\" for text in escaped}
    with pytest.raises(ValueError, match="no column `wer`"):
        run.table().to_latex(["wer"])


def test_two_runs_files_and_a_sweeps_rows_are_compared(corpus, quick, finished, tmp_path):
    other = quick(tmp_path / "other", set={"model.states": 1}, only="mle")
    found = finished.compare("mle", "mle", other=other)
    assert found.errors == tuple(run.systems["mle"]["test"]["errors"] for run in (finished, other))
    files = earwright.compare(*(run.folder / "items/mle.tsv" for run in (finished, other)))
    assert (files.errors, files.interval, files.p_value) == (found.errors, found.interval, found.p_value)
    options = {"only": "mle", "set": QUICK, "seeds": 2, "progress": False}
    sweep = earwright.sweep("quickstart", corpus, out=tmp_path / "grid", vary={"model.states": [4, 1]}, **options)
    first, second = sorted(sweep.rows, key=lambda row: -row["model.states"])
    assert sweep.compare(first, second).errors == tuple(2 * count for count in found.errors)
    assert "only 2 seeds" in repr(sweep.compare("mle@model.states=4", "mle@model.states=1"))


def test_the_examples_run(manifest, tmp_path):
    def output(script, *words):
        command = [sys.executable, EXAMPLES / script, "--corpus", manifest, *words]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout

    assert int(output("optuna_search.py", "--trials", "8", "--epochs", "3").split()[0]) > 0
    assert "stage-0/distance/centres" in output("tensorboard_curves.py")
