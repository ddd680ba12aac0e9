#!/usr/bin/env python3
"""Places each item of a corpus at random in one second of quiet noise, as spoken commands are recorded.

    experiments/pad_with_noise.py an4/letters.csv padded [--snr-db 40]

Takes 16-bit mono WAV files, and writes new ones with `padded/manifest.csv`. The noise is white, lies under the
word too, and is `--snr-db` below the word's own power.
"""

import argparse
import csv
import wave
from pathlib import Path

import numpy as np
from numpy.typing import NDArray


def read_item(folder: Path, row: dict[str, str]) -> tuple[NDArray[np.float64], int]:
    with wave.open(str(folder / row["path"])) as file:
        if (file.getsampwidth(), file.getnchannels()) != (2, 1):
            raise SystemExit(f"{row['path']}: not 16-bit mono; convert it first")
        rate, samples = file.getframerate(), np.frombuffer(file.readframes(file.getnframes()), "<i2")
    start, end = (round(float(row[key]) * rate) if row.get(key) else None for key in ("start", "end"))
    return samples[start:end].astype(np.float64), rate


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("manifest", type=Path)
    parser.add_argument("out", type=Path, help="a folder that does not exist yet")
    parser.add_argument("--snr-db", type=float, default=40.0)
    args = parser.parse_args()
    if args.out.exists():
        parser.error(f"{args.out} exists already")
    args.out.mkdir(parents=True)

    random, rows = np.random.default_rng(0), [["path", "label", "speaker", "split"]]
    with args.manifest.open(newline="", encoding="utf-8-sig") as manifest:
        for number, row in enumerate(csv.DictReader(manifest)):
            word, rate = read_item(args.manifest.parent, row)
            sigma = np.sqrt(np.mean(word**2)) * 10 ** (-args.snr_db / 20)
            padded = random.normal(0, sigma, max(rate, len(word)))
            start = random.integers(len(padded) - len(word) + 1)
            padded[start : start + len(word)] += word
            with wave.open(str(args.out / f"{number}.wav"), "wb") as file:
                file.setparams((1, 2, rate, 0, "NONE", ""))
                file.writeframes(padded.round().clip(-32768, 32767).astype("<i2").tobytes())
            rows.append([f"{number}.wav", row["label"], row["speaker"], row["split"]])
    with (args.out / "manifest.csv").open("w", newline="", encoding="utf-8") as out:
        csv.writer(out).writerows(rows)


if __name__ == "__main__":
    main()
