#!/usr/bin/env python3
"""The `large` experiment beside its peers, each pair in one run on one core. Prints one JSON object.

    large.py decode MODEL MANIFEST LEXICON ARPA [--every N]   beside sphinx_peer.py; needs pocketsphinx and soundfile
    large.py ngrams MODEL MANIFEST ARPA                       beside KenLM; needs kenlm
    large.py network MODEL MANIFEST                           beside the same network in PyTorch, eager and compiled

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
            inputs = convolved(frames, weights, layer) + biases
            output = functional.layer_norm(inputs + (inputs.square() + 0.05).sqrt(), biases.shape, eps=1e-4)
            frames = output + layer["carry"] * frames if output.shape == frames.shape else output
        return frames @ arrays["linear.weights"] + arrays["linear.biases"][0]

    def convolved(frames: torch.Tensor, weights: torch.Tensor, layer: dict[str, Any]) -> torch.Tensor:
        """From `[frames, inputs]` to `[frames, outputs]`."""
        width, stride, dilation, channels = (layer[key] for key in ("width", "stride", "dilation", "channels"))
        padded = functional.pad(frames.T[None], (width // 2 * dilation,) * 2, mode="replicate")
        if "frequency" not in layer:
            kernel = weights.view(width, -1, channels).permute(2, 1, 0)
            return functional.conv1d(padded, kernel, None, stride, dilation=dilation)[0].T
        inputs, height, step = (layer["frequency"][key] for key in ("input_channels", "width", "stride"))
        image = padded.unflatten(1, (-1, inputs)).permute(0, 2, 3, 1)
        kernel = weights.view(width, height, inputs, channels).permute(3, 2, 0, 1)
        output = functional.conv2d(image, kernel, None, (stride, step), dilation=(dilation, 1))
        return output[0].permute(1, 2, 0).flatten(1)

    def in_earwright(magnitudes: torch.Tensor) -> torch.Tensor:
        return ours.emissions(*ours.features(magnitudes))[0]

    def milliseconds(scores_of: Callable[[torch.Tensor], torch.Tensor]) -> float:
        start = time.perf_counter()
        for magnitudes in utterances:
            scores_of(magnitudes).log_softmax(1)[:, 0].mean().backward()
        return 1000 * (time.perf_counter() - start)

    # The first round compiles, and the median passes over it.
    sides = (in_earwright, in_pytorch, torch.compile(in_pytorch, dynamic=True))
    rounds = [[milliseconds(side) for side in sides] for _ in range(ROUNDS)]
    own, eager, compiled = (round(statistics.median(times)) for times in zip(*rounds))
    both = torch.stack([side(utterances[0]).detach().flatten() for side in (in_earwright, in_pytorch)])
    return {
        "frames": sum(magnitudes.shape[1] for magnitudes in utterances),
        "earwright_ms": own,
        "pytorch_eager_ms": eager,
        "pytorch_compiled_ms": compiled,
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
