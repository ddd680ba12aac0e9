#!/usr/bin/env python3
"""Trains with built-in parts and with their twins in `examples/torch_twins.py`, taking turns on an idle machine.

    experiments/peers/python_parts.py an4/letters.csv [--rounds 3] [--only layer]

Each time is that of training `quickstart`'s `mle` and `joint`, and the median of the rounds.
"""

import argparse
import runpy
import statistics
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import earwright

STAGE = "system.joint.stages.0"


def with_layer(kind: str) -> dict[str, Any]:
    branch = {"input": "cepstra", "layers": [{"kind": kind, "channels": 8}]}
    return {"frontend.branches": [branch], f"{STAGE}.rates.{kind}": 1e-3}


def with_front_end(kind: str) -> dict[str, Any]:
    # A part has one rate, so the built-in filters get one too.
    groups = ["centres", "bandwidths", "gains"] if kind == "gaussian" else [kind]
    rates = {f"{STAGE}.rates": {"means": 2e-2, "exponents": 1e-3} | dict.fromkeys(groups, 2e-4)}
    return rates if kind == "gaussian" else rates | {"frontend.trunk": {"kind": kind}}


def with_emission_model(kind: str) -> dict[str, Any]:
    descent = {"kind": "descent", "objective": [{"kind": "mmi"}], "rates": {kind: 3e-2}}
    return {"system.joint": {"name": "joint", "model": {"emission": {"kind": kind}}, "stages": [descent]}}


def with_objective(kind: str) -> dict[str, Any]:
    return {f"{STAGE}.objective.0.kind": kind}


PAIRS: dict[str, tuple[Callable[[str], dict[str, Any]], str, str]] = {
    "layer": (with_layer, "convolution", "torch-convolution"),
    "front-end": (with_front_end, "gaussian", "torch-cepstra"),
    "emission": (with_emission_model, "linear", "torch-linear"),
    "objective": (with_objective, "mce", "torch-mce"),
}


def compare(part: str, corpus: Path, folder: Path, threads: int, rounds: int) -> None:
    settings, *kinds = PAIRS[part]
    seconds: dict[str, list[float]] = {kind: [] for kind in kinds}
    accuracies = {}
    for _ in range(rounds):
        for kind in kinds:
            options: dict[str, Any] = {"only": "joint", "threads": threads, "overwrite": True, "progress": False}
            systems = earwright.run("quickstart", corpus, out=folder / kind, set=settings(kind), **options).systems
            seconds[kind].append(sum(system["train_seconds"] for system in systems.values()))
            accuracies[kind] = f"{systems['joint']['test']['accuracy']:.1f}"
    built_in, twin = (statistics.median(seconds[kind]) for kind in kinds)
    cells = [f"`{kinds[0]}`", str(threads), f"{built_in:.1f}", f"{twin:.1f}", f"{twin / built_in:.2f}"]
    print(f"| {' | '.join([*cells, *accuracies.values()])} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("corpus", type=Path, help="a manifest of isolated words")
    parser.add_argument("--rounds", type=int, default=3, choices=range(1, 100), metavar="N")
    parser.add_argument("--only", choices=PAIRS, action="append")
    args = parser.parse_args()
    warnings.simplefilter("ignore", earwright.EarwrightWarning)
    runpy.run_path(str(Path(__file__).parents[2] / "examples/torch_twins.py"))

    print("| Part | Threads | Built-in s | PyTorch s | Ratio | Built-in % | PyTorch % |")
    print("| --- | ---: | ---: | ---: | ---: | ---: | ---: |")
    with tempfile.TemporaryDirectory() as folder:
        for part in args.only or PAIRS:
            for threads in (1, 2):
                compare(part, args.corpus, Path(folder), threads, args.rounds)


if __name__ == "__main__":
    main()
