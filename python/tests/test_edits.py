"""An edited part is never answered with old results."""

import json
import sys
import types

import pytest
from conftest import QUICK, command, model_bytes

import earwright
from earwright._fingerprint import Fingerprint

SOURCE = """
import torch
import earwright
import edited_helpers

SCALE = 1.0
WEIGHTS = {"own": torch.ones(1)}
calls = []

def per_frame(p):
    return p.scores / p.lengths[:, None]

class Hinge:
    margin = 1.0

    def __call__(self, leads):
        return torch.nn.functional.softplus(leads + self.margin)

def make(power):
    def edited(p, shift=0.0):
        "A smooth hinge."
        calls.append(1)
        own = per_frame(p).gather(1, p.labels[:, None]) * WEIGHTS["own"]
        return SCALE * edited_helpers.total(Hinge()(per_frame(p) - own + shift)) ** power
    return edited

edited = earwright.objective(make(1))
"""
HELPERS = "def total(terms):\n    return terms.sum(1)\n"
CHOSEN = {"system.joint.stages.0.objective": [{"kind": "edited"}], "system.joint.stages.0.keep": "last"}


def define(source=SOURCE, helpers=HELPERS):
    """As a notebook's cell does."""
    module, cell = types.ModuleType("edited_helpers"), {"__name__": "cell"}
    exec(helpers, vars(module))
    sys.modules["edited_helpers"] = module
    exec(source, cell)
    return cell


@pytest.mark.parametrize(
    ("old", "new", "counts"),
    [
        ("- own + shift", "+ own + shift", True),
        ("SCALE = 1.0", "SCALE = 2.0", True),
        ("torch.ones(1)", "torch.zeros(1)", True),
        ("p.scores / p", "p.scores * p", True),
        ("margin = 1.0", "margin = 2.0", True),
        ("softplus", "relu", True),
        ("make(1)", "make(2)", True),
        ("shift=0.0", "shift=None", True),
        ("terms.sum", "terms.mean", True),
        ("A smooth hinge.", "Another text.", False),
        ("        calls.append(1)", "\n        # Counted.\n        calls.append( 1 )", False),
        ("calls = []", "calls = []\nUNUSED = 3", False),
    ],
)
def test_an_edit_to_anything_that_a_part_reaches_counts_and_no_other(old, new, counts):
    before = Fingerprint(define()["edited"], {}).digest
    after = Fingerprint(define(SOURCE.replace(old, new), HELPERS.replace(old, new))["edited"], {}).digest
    assert old in SOURCE + HELPERS and (before != after) == counts


def test_a_finished_run_and_a_sweep_refuse_and_then_train_that_system_alone(corpus, quick, tmp_path):
    def sweep(**options):
        earwright.sweep("quickstart", corpus, out=tmp_path / "grid", set=QUICK | CHOSEN, progress=False, **options)

    cell = define()
    before = model_bytes(quick(tmp_path / "run", set=CHOSEN), "joint")
    sweep()
    calls = len(cell["calls"])
    quick(tmp_path / "run", set=CHOSEN, resume=True), sweep()
    assert len(cell["calls"]) == calls > 0

    define(SOURCE.replace("margin = 1.0", "margin = 9.0"))
    for again in (sweep, lambda: quick(tmp_path / "run", set=CHOSEN, resume=True)):
        with pytest.raises(ValueError, match="other code for `edited`, so `joint` must be trained again"):
            again()
    tasks = set()
    with pytest.warns(earwright.EarwrightWarning, match="training again: `joint`"):
        run = quick(tmp_path / "run", set=CHOSEN, retrain=True, progress=lambda progress: tasks.add(progress.task))
        sweep(retrain=True)
    fresh = model_bytes(quick(tmp_path / "fresh", set=CHOSEN), "joint")
    swept = model_bytes(earwright.Run(tmp_path / "grid/base/seed-0"), "joint")
    assert tasks == {"joint (descent)"} and model_bytes(run, "joint") == swept == fresh != before


def test_a_stopped_run_trains_an_edited_system_from_its_start(quick, tmp_path):
    def stop(record):
        if record.system == "joint" and record.fold == 2:
            raise KeyError

    define()
    with pytest.raises(KeyError):
        quick(tmp_path / "run", set=CHOSEN, folds=2, on_epoch=stop)
    define(SOURCE.replace("margin = 1.0", "margin = 9.0"))
    with pytest.warns(earwright.EarwrightWarning, match="training again: `joint`"):
        quick(tmp_path / "run", set=CHOSEN, folds=2, resume=True)
    quick(tmp_path / "fresh", set=CHOSEN, folds=2)
    resumed, fresh = (model_bytes(earwright.Run(tmp_path / name / "folds/1"), "joint") for name in ("run", "fresh"))
    assert resumed == fresh


def test_the_command_records_a_files_source_and_notices_its_helper(manifest, tmp_path):
    (tmp_path / "mine.py").write_text(SOURCE)
    (tmp_path / "edited_helpers.py").write_text(HELPERS)
    changes = ["system.joint.stages.0.objective=[{kind='edited'}]", *(f"{key}={value}" for key, value in QUICK.items())]
    words = ["--import", "mine.py", "run", "quickstart", "--corpus", manifest, "--out", "run", "--resume"]
    words += [f"--set={change}" for change in changes]
    assert command(*words, cwd=tmp_path).returncode == 0
    provenance = json.loads((tmp_path / "run/results.json").read_text())["provenance"]
    assert all(text in provenance["parts"]["edited"]["source"] for text in ("def edited", "class Hinge", HELPERS))
    assert provenance["versions"]["torch"] == sys.modules["torch"].__version__

    (tmp_path / "mine.py").write_text("# A comment.\n" + SOURCE)
    assert "finished already" in command(*words, cwd=tmp_path).stderr
    (tmp_path / "edited_helpers.py").write_text(HELPERS.replace("sum", "mean"))
    refused = command(*words, cwd=tmp_path)
    assert refused.returncode == 1 and "`joint` must be trained again" in refused.stderr
