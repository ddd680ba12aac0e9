#!/usr/bin/env python3
"""The `large` experiment beside its peers, each pair in one run on one core. Prints one JSON object.

    large.py decode MODEL MANIFEST LEXICON ARPA [--every N]   beside sphinx_peer.py; needs pocketsphinx and soundfile
    large.py ngrams MODEL MANIFEST ARPA                       beside KenLM; needs kenlm
    large.py network MODEL MANIFEST                           beside the same network in PyTorch

MODEL is a run's `best`, trained with that lexicon and language model.
"""

import argparse
import csv
import json
import math
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import earwright

BATCH = 8
ROUNDS = 7


def rows_of(manifest: Path, split: str) -> list[dict[str, str]]:
    with open(manifest, newline="") as file:
        return [row for row in csv.DictReader(file) if row["split"] == split]


def decode(args: argparse.Namespace) -> dict[str, Any]:
    """From the files to the words. Neither side's time includes loading its models."""
    import soundfile

    peer = [sys.executable, str(Path(__file__).with_name("sphinx_peer.py")), args.manifest, args.lexicon, args.arpa]
    sphinx = json.loads(subprocess.run([*peer, "--every", str(args.every)], check=True, capture_output=True).stdout)
    rows = rows_of(args.manifest, "test")[:: args.every]
    paths = [(args.manifest.parent / row["path"]).resolve() for row in rows]

    start = time.process_time()
    model = earwright.load(args.model)
    model.recognize([0.0] * 1600, rate=16000)
    load_seconds = time.process_time() - start
    with tempfile.TemporaryDirectory() as folder:
        listed = Path(folder) / "test.csv"
        with open(listed, "w", newline="") as file:
            items = [(path, row["label"], "test") for path, row in zip(paths, rows)]
            csv.writer(file).writerows([("path", "label", "split"), *items])
        start = time.process_time()
        score = model.evaluate(listed, threads=1)
        seconds = time.process_time() - start
    speed = sum(soundfile.info(path).duration for path in paths) / seconds
    ours = {"words": score["total"], "wer": round(score["wer"], 2), "times_real_time": round(speed, 1)}
    return {"sphinx": sphinx, "earwright": ours | {"load_seconds": round(load_seconds, 2)}}


def ngrams(args: argparse.Namespace) -> dict[str, Any]:
    """Every word of the dev and test sentences whose words both sides know."""
    import kenlm

    model, peer = earwright.load(args.model), kenlm.Model(str(args.arpa))
    known = {word for word in model.labels if word in peer}
    sentences = [row["label"] for split in ("dev", "test") for row in rows_of(args.manifest, split)]
    gaps = [
        abs(ours / math.log(10) - theirs)
        for sentence in sentences
        if known.issuperset(sentence.split())
        for ours, (theirs, _, _) in zip(model.log_probabilities(sentence), peer.full_scores(sentence), strict=True)
    ]
    return {"order": peer.order, "scores": len(gaps), "largest_log10_gap": max(gaps)}


def network(args: argparse.Namespace) -> dict[str, Any]:
    """Forward and backward, from the magnitudes to a cross-entropy, an utterance at a time and without dropout."""
    import torch
    from torch.nn import functional

    import earwright.torch as et

    torch.set_num_threads(1)
    model = earwright.load(args.model)
    ours = et.Recogniser(model)
    arrays = {name: torch.tensor(values, requires_grad=True) for name, values in model.parameters.items()}
    layers = model.settings["frontend"]["branches"][0]["layers"]
    rate_hz = model.settings["audio"]["sample_rate_hz"]
    utterances = [ours.batch([args.manifest.parent / row["path"]])[0] for row in rows_of(args.manifest, "dev")[:BATCH]]
    positions = 2595 * torch.log10(1 + torch.linspace(0, rate_hz / 2, utterances[0].shape[2]) / 700)[:, None]

    def in_pytorch(magnitudes: torch.Tensor) -> torch.Tensor:
        bank = (arrays["gains"] - arrays["bandwidths"].exp() * (arrays["centres"].exp() - positions).square()).exp()
        frames = (magnitudes[0] @ bank.clamp_min(1e-30)).clamp_min(1e-6).log10()
        frames = frames - frames.mean(0)
        for at, layer in enumerate(layers[1:], 1):
            weights, biases = (arrays[f"time-delay.0.{at}.{name}"] for name in ("weights", "biases"))
            reach = layer["width"] // 2 * layer["dilation"]
            padded = functional.pad(frames.T[None], (reach, reach), mode="replicate")
            kernel = weights.view(layer["width"], -1, layer["channels"]).permute(2, 1, 0)
            inputs = functional.conv1d(padded, kernel, biases, layer["stride"], dilation=layer["dilation"])[0].T
            output = functional.layer_norm(inputs + (inputs.square() + 0.05).sqrt(), [layer["channels"]], eps=1e-4)
            frames = output + layer["carry"] * frames if output.shape == frames.shape else output
        return frames @ arrays["linear.weights"] + arrays["linear.biases"][0]

    def in_earwright(magnitudes: torch.Tensor) -> torch.Tensor:
        return ours.emissions(*ours.features(magnitudes))[0]

    def milliseconds(scores_of: Callable[[torch.Tensor], torch.Tensor]) -> float:
        start = time.perf_counter()
        for magnitudes in utterances:
            scores_of(magnitudes).log_softmax(1)[:, 0].mean().backward()
        return 1000 * (time.perf_counter() - start)

    rounds = [[milliseconds(side) for side in (in_earwright, in_pytorch)] for _ in range(ROUNDS)]
    own, theirs = (round(statistics.median(times)) for times in zip(*rounds))
    both = torch.stack([side(utterances[0]).detach().flatten() for side in (in_earwright, in_pytorch)])
    return {
        "frames": sum(magnitudes.shape[1] for magnitudes in utterances),
        "earwright_ms": own,
        "pytorch_ms": theirs,
        "correlation_of_scores": round(float(both.corrcoef()[0, 1]), 4),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    commands = parser.add_subparsers(required=True)
    for check, files in [(decode, ["lexicon", "arpa"]), (ngrams, ["arpa"]), (network, [])]:
        command = commands.add_parser(check.__name__)
        command.set_defaults(check=check)
        for name in ["model", "manifest", *files]:
            command.add_argument(name, type=Path)
        if check is decode:
            command.add_argument("--every", type=int, default=12)
    args = parser.parse_args()
    print(json.dumps(args.check(args)))


if __name__ == "__main__":
    main()
