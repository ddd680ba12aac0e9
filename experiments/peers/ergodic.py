#!/usr/bin/env python3
"""Ergodic Baum-Welch beside hmmlearn's, from the same start and on one thread.

    ergodic.py FEATURES.csv

The manifest is one that `earwright features --corpus` wrote. Needs the Python package and hmmlearn. Prints a table.
"""

import argparse
import csv
import logging
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
from hmmlearn.hmm import GaussianHMM
from threadpoolctl import threadpool_limits

import earwright

EXPERIMENT = """
model = {{ topology = "ergodic", states = {states}, mixtures = 1 }}

[[system]]
name = "start"
stages = [{{ kind = "baum-welch", passes = 0 }}]

[[system]]
name = "trained"
from = "start"
stages = [{{ kind = "baum-welch", passes = {passes}, sigma_floor = 0 }}]
"""


def read(manifest: Path) -> tuple[earwright.Corpus, dict[str, list[np.ndarray]]]:
    """The corpus as one stream, and each word's training sequences. Without dev, one test item stands in for it."""
    with manifest.open(newline="") as file:
        rows = list(csv.DictReader(file))
    arrays = [np.load(manifest.parent / row["path"]) for row in rows]
    by_word: dict[str, list[np.ndarray]] = {}
    for row, array in zip(rows, arrays):
        if row["split"] == "train":
            by_word.setdefault(row["label"], []).append(array.astype(np.float64))
    splits = [row["split"] for row in rows]
    if "dev" not in splits:
        splits[splits.index("test")] = "dev"
    return earwright.Corpus.from_features(arrays, [row["label"] for row in rows], splits=splits), by_word


def peer_of(start: earwright.Model, word: str, passes: int, implementation: str) -> GaussianHMM:
    """hmmlearn's model of a word, with the values that ours starts from and no prior."""
    unit = [name for name, _ in start.units].index(word)
    states, values = start.units[unit][1], start.parameters
    model = GaussianHMM(
        len(states), n_iter=passes, tol=-np.inf, init_params="", covars_prior=0, implementation=implementation
    )
    # A word's logits are those of the first state, of the entries, and of the other states.
    logits = values["transitions"].astype(np.float64).reshape(len(start.units), len(states) + 1, -1)[unit]
    weights = np.exp(np.pad(logits, ((0, 0), (0, 1))))
    rows = weights / weights.sum(1, keepdims=True)
    model.startprob_, model.transmat_ = rows[1], np.delete(rows, 1, axis=0)
    model.means_ = values["means.0"][states, 0].astype(np.float64)
    model.covars_ = np.exp(2 * values["variances.0"][states, 0].astype(np.float64))
    return model


def by_hmmlearn(
    start: earwright.Model, by_word: dict[str, list[np.ndarray]], passes: int, implementation: str
) -> tuple[float, np.ndarray]:
    """Its seconds, and the log likelihood of a frame at the start of each pass."""
    seconds, total, frames = 0.0, np.zeros(passes), 0
    for word, sequences in by_word.items():
        model, joined = peer_of(start, word, passes, implementation), np.concatenate(sequences)
        started = time.perf_counter()
        model.fit(joined, [len(sequence) for sequence in sequences])
        seconds += time.perf_counter() - started
        total, frames = total + np.array(model.monitor_.history), frames + len(joined)
    return seconds, total / frames


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("manifest", type=Path)
    parser.add_argument("--states", type=int, default=5)
    parser.add_argument("--passes", type=int, default=10)
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    corpus, by_word = read(arguments.manifest)
    seconds: dict[str, list[float]] = {"earwright": [], "log": [], "scaling": []}
    gaps: dict[str, float] = {}
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        experiment = Path(folder, "ergodic.toml")
        experiment.write_text(EXPERIMENT.format(states=arguments.states, passes=arguments.passes))
        for turn in range(arguments.rounds):
            run = earwright.run(experiment, corpus, out=Path(folder, str(turn)), threads=1, progress=False)
            trained = run.systems["trained"]
            seconds["earwright"].append(trained["train_seconds"])
            for implementation in ["log", "scaling"]:
                took, curve = by_hmmlearn(run.model("start"), by_word, arguments.passes, implementation)
                seconds[implementation].append(took)
                gaps[implementation] = float(np.abs(curve - trained["stages"][0]["log_likelihoods"]).max())
    ours = statistics.median(seconds["earwright"])
    print("| hmmlearn's implementation | Its seconds | Our seconds | Ratio | Largest gap in a frame's log likelihood |")
    print("| --- | ---: | ---: | ---: | ---: |")
    for implementation, gap in gaps.items():
        theirs = statistics.median(seconds[implementation])
        print(f"| `{implementation}` | {theirs:.2f} | {ours:.3f} | {theirs / ours:.1f} | {gap:.0e} |")


if __name__ == "__main__":
    main()
