#!/usr/bin/env python3
"""Times epochs of `large`'s `best` under each of some `earwright` programs, in turn. Prints one JSON object for each.

    epoch.py MANIFEST LEXICON ARPA PROGRAM... [--every 5]

All take the first one's recipe. They train on every fifth training item, and judge an epoch by one dev item. The share
of NumPy's best f32 matrix product counts six operations for each weight and frame of the network, as plain products
would take them. That holds if no layer convolves over frequency. Needs numpy and soundfile.
"""

import argparse
import csv
import json
import statistics
import subprocess
import sys
import tempfile
import time
from itertools import pairwise
from pathlib import Path

import numpy as np
import soundfile

EPOCHS = 4
JUDGED_ITEMS = 2
NETWORK_FRAME_SECONDS = 0.03


def write_part(manifest: Path, every: int, path: Path) -> float:
    """Returns the seconds of its training items."""
    with manifest.open(newline="", encoding="utf-8-sig") as file:
        rows = [row | {"path": str((manifest.parent / row["path"]).resolve())} for row in csv.DictReader(file)]
    train, dev, test = ([row for row in rows if row["split"] == split] for split in ("train", "dev", "test"))
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(train[::every] + dev[:JUDGED_ITEMS] + test[:JUDGED_ITEMS])
    return float(sum(soundfile.info(row["path"]).duration for row in train[::every]))


def best_product_gflops() -> float:
    """With as many threads as NumPy takes."""
    rates = []
    for size in (1536, 3072) * 5:
        matrix = np.ones((size, size), np.float32)
        other, output = matrix.copy(), matrix.copy()
        start = time.perf_counter()
        np.matmul(matrix, other, out=output)
        rates.append(2e-9 * size**3 / (time.perf_counter() - start))
    return max(rates)


def epoch_seconds(command: list[str | Path]) -> list[float]:
    """From the end of each epoch to that of the next."""
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as run:
        lines = [(time.perf_counter(), line) for line in run.stderr or []]
    if run.returncode:
        sys.exit("".join(line for _, line in lines))
    ends = [moment for moment, line in lines if line.startswith("best (descent)") and ": loss " in line]
    return [end - start for start, end in pairwise(ends)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name in ("manifest", "lexicon", "arpa"):
        parser.add_argument(name, type=Path)
    parser.add_argument("programs", nargs="+")
    parser.add_argument("--every", type=int, default=5)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        corpus, recipe = Path(folder, "part.csv"), Path(folder, "large.toml")
        frames = write_part(args.manifest, args.every, corpus) / NETWORK_FRAME_SECONDS
        recipe.write_bytes(subprocess.check_output([args.programs[0], "experiments", "large"]))
        best_gflops = best_product_gflops()
        print(json.dumps({"best_product_gflops": round(best_gflops)}), flush=True)
        options: list[str | Path] = ["--corpus", corpus, "--lexicon", args.lexicon, "--language-model", args.arpa]
        for setting in (f"epochs={EPOCHS}", "dev_items=1"):
            options += ["--set", f"system.best.stages.1.{setting}"]
        for number, program in enumerate(args.programs):
            out = Path(folder, str(number))
            command = [program, "run", recipe, "--only", "best", "--out", out, *options]
            seconds = statistics.median(epoch_seconds(command))
            weights = json.loads((out / "results.json").read_text(encoding="utf-8"))["systems"][-1]["parameters"]
            share = 6e-9 * weights * frames / seconds / best_gflops
            found = {"program": program, "median_seconds": round(seconds, 2), "share_of_best_product": round(share, 2)}
            print(json.dumps(found), flush=True)


if __name__ == "__main__":
    main()
