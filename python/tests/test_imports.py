"""The command's `--import`."""

import json
import os
import subprocess

import pytest
from conftest import command

OBJECTIVE = """
import earwright
from beside import SCALE

@earwright.objective
def own(p):
    return -SCALE * p.scores.gather(1, p.labels[:, None])[:, 0] / p.lengths
"""
EXPERIMENT = """
model = { states = 3, mixtures = 1 }

[[system]]
name = "own"
stages = [
    { kind = "baum-welch", passes = 1 },
    { kind = "descent", epochs = 1, objective = [{ kind = "own" }], rates = { means = 0.01 } },
]
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/losses.py").write_text(OBJECTIVE)
    (tmp_path / "parts/beside.py").write_text("SCALE = 2")
    (tmp_path / "own.toml").write_text(EXPERIMENT)
    return tmp_path


def test_an_imported_objective_is_trained(folder, manifest):
    run = ["run", "own.toml", "--corpus", manifest, "--out", "run"]
    assert "`own`" in command(*run, cwd=folder).stderr
    ran = command(*run, "--import", "parts/losses.py", cwd=folder)
    assert ran.returncode == 0, ran.stderr
    settings = json.loads((folder / "run/results.json").read_text())["settings"]
    assert settings["system"][0]["stages"][1]["objective"][0]["kind"] == "own"


def test_files_on_both_sides_of_the_subcommand_are_imported_in_order_and_once(tmp_path):
    for name in "abc":
        (tmp_path / f"{name}.py").write_text("print(__name__)")
    ran = command("--import", "b.py", "experiments", "--import=c.py", "--import", "a.py", "--import=b.py", cwd=tmp_path)
    assert ran.stdout.split()[:3] == ["b", "c", "a"] and ran.stdout.split().count("b") == 1
    assert "--import <FILE.py>" in command("corpus", "check", "--help").stdout


def test_a_slurm_script_imports_them_too(folder, manifest):
    sweep = ["sweep", "own.toml", "--corpus", manifest, "--out", "sweep", "--slurm", 1]
    assert command("--import", "parts/losses.py", *sweep, cwd=folder).returncode == 0
    environment = os.environ | {"SLURM_ARRAY_TASK_ID": "1"}
    task = subprocess.run(["sh", "sweep.sbatch"], cwd=folder / "sweep", env=environment, capture_output=True, text=True)
    assert task.returncode == 0, task.stderr
    assert list((folder / "sweep").rglob("own.safetensors"))


@pytest.mark.parametrize(
    ("name", "text", "phrases"),
    [
        ("raises.py", "x = 1\n1 / 0", ["Traceback", 'raises.py", line 2', "ZeroDivisionError"]),
        ("typo.py", "def (", ['typo.py", line 1', "SyntaxError"]),
        ("json.py", "", ["another module is called `json`", "rename"]),
        ("absent.py", None, ["absent.py", "is not a file"]),
    ],
)
def test_a_bad_file_stops_the_command(tmp_path, name, text, phrases):
    (tmp_path / "parts").mkdir()
    if text is not None:
        (tmp_path / "parts" / name).write_text(text)
    ran = command("experiments", "--import", f"parts/{name}", cwd=tmp_path)
    assert (ran.returncode, ran.stdout) == (1, "")
    assert all(phrase in ran.stderr for phrase in phrases) and "_imports.py" not in ran.stderr, ran.stderr
