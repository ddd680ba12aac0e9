#!/usr/bin/env python3
"""Measures the figures of docs/recordings.md. Takes 16-bit mono WAV files, and needs NumPy and `earwright` on the path.

    experiments/recordings.py pauses MODEL MANIFEST NOISE_FOLDER
    experiments/recordings.py few-takes EXPERIMENT FSDD_RECORDINGS
    experiments/recordings.py confidence MODEL MANIFEST NOISE_FOLDER
    experiments/recordings.py other-language MODEL MANIFEST OTHER_MANIFEST

For `confidence`, train MODEL on MANIFEST without the rows of some labels.
"""

import argparse
import csv
import json
import subprocess
import tempfile
import wave
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pad_with_noise import read_item

Samples: TypeAlias = NDArray[np.float64]
Recording: TypeAlias = tuple[Samples, int]
RANDOM = np.random.default_rng(0)


def earwright(*arguments: object) -> list[Any]:
    """The JSON lines that a command prints."""
    ran = subprocess.run(["earwright", *map(str, arguments)], check=True, capture_output=True, text=True)
    return [json.loads(line) for line in ran.stdout.splitlines() if line.startswith("{")]


def test_rows(manifest: Path) -> list[dict[str, str]]:
    with manifest.open(newline="", encoding="utf-8-sig") as file:
        return [row for row in csv.DictReader(file) if row["split"] == "test"]


def write_wav(path: Path, samples: Samples, rate: int) -> Path:
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, rate, 0, "NONE", ""))
        file.writeframes(samples.round().clip(-32768, 32767).astype("<i2").tobytes())
    return path


def write_manifest(path: Path, rows: list[tuple[object, str, str]]) -> Path:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([("path", "label", "split"), *rows])
    return path


def level(samples: Samples) -> float:
    return max(float(np.sqrt(np.mean(samples**2))), 1e-9)


def noise_like(speech: Recording, noises: list[Recording], count: int, below_db: float) -> Samples:
    """`count` samples from one of `noises`, at the rate of `speech` and `below_db` under its level."""
    noise, rate = noises[RANDOM.integers(len(noises))]
    own_count = round(count * rate / speech[1])
    start = RANDOM.integers(len(noise) - own_count)
    stretch = np.fft.irfft(np.fft.rfft(noise[start : start + own_count]), count)
    return np.asarray(stretch * level(speech[0]) / level(stretch) * 10 ** (-below_db / 20))


def room_tone(speech: Recording, count: int) -> Samples:
    """The quietest fifth of a second, forwards and backwards in turn."""
    samples, window = speech[0], speech[1] // 5
    sums = np.cumsum((samples - samples.mean()) ** 2)
    start = int(np.argmin(sums[window:] - sums[:-window])) if len(samples) > window else 0
    quietest = samples[start : start + window]
    return np.resize(np.concatenate([quietest, quietest[::-1]]), count)


def pauses(model: Path, manifest: Path, noises: list[Recording], scratch: Path) -> None:
    rows = test_rows(manifest)
    kinds: dict[str, tuple[float, Callable[[Recording, int], Samples]]] = {
        "zeros": (1.5, lambda _, count: np.zeros(count)),
        "real noise": (1.5, lambda speech, count: noise_like(speech, noises, count, RANDOM.uniform(30, 45))),
    }
    if any(" " in row["label"] for row in rows):
        kinds["room tone"] = (5.0, room_tone)
    print(f"plain: {earwright('evaluate', model, '--corpus', manifest, '--json')[0]['errors']} errors")
    for name, (longest_seconds, pause) in kinds.items():
        padded: list[tuple[object, str, str]] = []
        for number, row in enumerate(rows):
            speech = read_item(manifest.parent, row)
            before, after = (pause(speech, int(RANDOM.uniform(0.1, longest_seconds) * speech[1])) for _ in range(2))
            path = write_wav(scratch / f"{number}.wav", np.concatenate([before, speech[0], after]), speech[1])
            padded.append((path, row["label"], "test"))
        score = earwright("evaluate", model, "--corpus", write_manifest(scratch / "padded.csv", padded), "--json")[0]
        print(f"{name}: {score['errors']} errors of {score['total']}")


def few_takes(experiment: Path, recordings: Path, scratch: Path) -> None:
    """Each speaker alone: takes 0 to 4 are tested, and those from 5 on trained on."""
    speakers = sorted({path.stem.split("_")[1] for path in recordings.glob("*.wav")})
    for takes in (3, 1):
        errors = 0
        for speaker in speakers:
            rows: list[tuple[object, str, str]] = [
                (recordings.resolve() / f"{digit}_{speaker}_{take}.wav", str(digit), "test" if take < 5 else "train")
                for digit in range(10)
                for take in range(5 + takes)
            ]
            manifest = write_manifest(scratch / "few.csv", rows)
            earwright("run", experiment, "--corpus", manifest, "--out", scratch / "run", "--overwrite")
            errors += json.loads((scratch / "run/results.json").read_text())["systems"][-1]["test"]["errors"]
        print(f"{takes} of each: {errors} errors of {50 * len(speakers)}")


def confidence(model: Path, manifest: Path, noises: list[Recording], scratch: Path) -> None:
    rows = test_rows(manifest)
    heard = earwright("recognize", model, "--json", *(manifest.parent / row["path"] for row in rows))
    with model.open("rb") as file:
        header = json.loads(file.read(int.from_bytes(file.read(8), "little")))
    known = json.loads(header["__metadata__"]["labels"])
    speech = read_item(manifest.parent, rows[0])
    clips = [noise_like(speech, noises, speech[1], RANDOM.uniform(0, 30)) for _ in range(400)]
    paths = [write_wav(scratch / f"{number}.wav", clip, speech[1]) for number, clip in enumerate(clips)]
    right = np.array([one["confidence"] for one, row in zip(heard, rows) if one["words"] == row["label"]])
    others = {
        "noise": earwright("recognize", model, "--json", *paths),
        "unknown words": [one for one, row in zip(heard, rows) if row["label"] not in known],
    }
    for name, wrong in others.items():
        print_area(right, name, wrong)


def other_language(model: Path, manifest: Path, other: Path) -> None:
    rows = test_rows(manifest)
    heard = earwright("recognize", model, "--json", *(manifest.parent / row["path"] for row in rows))
    right = np.array([one["confidence"] for one, row in zip(heard, rows) if one["words"] == row["label"]])
    wrong = earwright("recognize", model, "--json", *(other.parent / row["path"] for row in test_rows(other)))
    print_area(right, "the other language", wrong)


def print_area(right: NDArray[np.float64], name: str, wrong: list[Any]) -> None:
    """The area under the curve: how often a `right` answer's confidence is above that of a `wrong` one."""
    leads = right[:, None] - np.array([one["confidence"] for one in wrong])
    print(f"{len(right)} right answers against {len(wrong)} of {name}: area {np.mean(np.sign(leads) + 1) / 2:.4f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("figure", choices=["pauses", "few-takes", "confidence", "other-language"])
    parser.add_argument("paths", type=Path, nargs="+")
    args = parser.parse_args()
    if len(args.paths) != (2 if args.figure == "few-takes" else 3):
        parser.error("see --help for the paths that each figure takes")
    with tempfile.TemporaryDirectory() as scratch:
        if args.figure == "few-takes":
            return few_takes(args.paths[0], args.paths[1], Path(scratch))
        if args.figure == "other-language":
            return other_language(*args.paths)
        model, manifest, folder = args.paths
        noises = [read_item(folder, {"path": path.name}) for path in sorted(folder.glob("*.wav"))]
        (pauses if args.figure == "pauses" else confidence)(model, manifest, noises, Path(scratch))


if __name__ == "__main__":
    main()
