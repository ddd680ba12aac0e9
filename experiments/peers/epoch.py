#!/usr/bin/env python3
"""Times epochs of `large`'s `best` under each of some `earwright` programs, in turn. Prints one JSON object for each.

    epoch.py MANIFEST LEXICON ARPA PROGRAM... [--every 5]

They train on every fifth training item, and judge an epoch by one dev item.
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

EPOCHS = 4
JUDGED_ITEMS = 2


def write_part(manifest: Path, every: int, path: Path) -> Path:
    with manifest.open(newline="", encoding="utf-8-sig") as file:
        rows = [row | {"path": str((manifest.parent / row["path"]).resolve())} for row in csv.DictReader(file)]
    train, dev, test = ([row for row in rows if row["split"] == split] for split in ("train", "dev", "test"))
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(train[::every] + dev[:JUDGED_ITEMS] + test[:JUDGED_ITEMS])
    return path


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
        corpus = write_part(args.manifest, args.every, Path(folder, "part.csv"))
        options: list[str | Path] = ["--corpus", corpus, "--lexicon", args.lexicon, "--language-model", args.arpa]
        for setting in (f"epochs={EPOCHS}", "dev_items=1"):
            options += ["--set", f"system.best.stages.1.{setting}"]
        for number, program in enumerate(args.programs):
            out = Path(folder, str(number))
            seconds = epoch_seconds([program, "run", "large", "--only", "best", "--out", out, *options])
            print(json.dumps({"program": program, "median_seconds": round(statistics.median(seconds), 2)}), flush=True)


if __name__ == "__main__":
    main()
