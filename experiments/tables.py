#!/usr/bin/env python3
"""Runs experiments over several seeds, and prints their tables for the manual as Markdown.

    experiments/tables.py an4/letters.csv biem-table1 biem-table2 biem-table3 hernando [--seeds 3]
    experiments/tables.py an4/sentences.csv connected li-stern --lexicon an4/etc/an4.dic

Runs are kept in `--out`, and one that has finished is not repeated. Each uses one thread, and as many
go at once as there are cores. Build earwright first, with `cargo build --release`.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
SIGNIFICANCE = 0.05


def run(args: argparse.Namespace, experiment: str, seed: int) -> Path:
    folder: Path = args.out / f"{args.corpus.stem}-{Path(experiment).stem}-{seed}"
    if (folder / "results.json").exists():
        return folder
    command = [args.earwright, "run", experiment, "--corpus", args.corpus, "--seed", str(seed), "--threads", "1"]
    command += ["--lexicon", args.lexicon] if args.lexicon else []
    start = time.perf_counter()
    with subprocess.Popen(
        [*command, "--out", folder, "--overwrite"], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    ) as child:
        messages = child.stderr.read() if child.stderr else ""
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"{experiment} failed:\n{messages[-2000:]}")
    seconds, mebibytes = time.perf_counter() - start, usage.ru_maxrss / 1024
    print(f"{folder.name}: {seconds:.0f} s, {mebibytes:.0f} MiB", file=sys.stderr)
    return folder


def beats_parent(args: argparse.Namespace, folder: Path, name: str, parent: str) -> bool:
    output = subprocess.check_output([args.earwright, "compare", folder, name, parent, "--json"])
    found = json.loads(output)
    return bool(found["p_value"] < SIGNIFICANCE and found["errors"][0] < found["errors"][1])


def print_table(args: argparse.Namespace, experiment: str, folders: list[Path]) -> None:
    runs: list[list[dict[str, Any]]] = [json.loads((f / "report.json").read_text())["systems"] for f in folders]
    has_wer = "wer" in runs[0][0]["test"]
    figure = "wer" if has_wer else "accuracy"
    print(f"\n{experiment} on {args.corpus.name}: {'word error rate' if has_wer else 'accuracy'} in per cent\n")
    print("| System | Dev | Test | Test errors | E-set | Beats its baseline | Paper |")
    print("| --- | ---: | ---: | ---: | ---: | --- | ---: |")
    for seeds in zip(*runs, strict=True):
        name, parent, tests = seeds[0]["name"], seeds[0]["parent"], [system["test"] for system in seeds]
        figures = [test[figure] for test in tests]
        spread = f" ± {statistics.stdev(figures):.1f}" if len(seeds) > 1 else ""
        e_set = [test["subsets"]["e_set"]["accuracy"] for test in tests if "subsets" in test]
        wins = sum(beats_parent(args, folder, name, parent) for folder in folders) if parent else None
        cells = [
            f"`{name}`",
            f"{statistics.mean(system['dev'][figure] for system in seeds):.1f}",
            f"{statistics.mean(figures):.1f}{spread}",
            f"{statistics.mean(test['errors'] for test in tests):.1f}",
            f"{statistics.mean(e_set):.1f}" if e_set else "",
            "" if wins is None else f"{wins} of {len(folders)}",
            " / ".join(f"{figure:g}" for figure in seeds[0]["paper"].values()),
        ]
        print("| " + " | ".join(cells) + " |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("experiments", nargs="+")
    parser.add_argument("--lexicon", type=Path)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--out", type=Path, default=ROOT / "runs/tables")
    parser.add_argument("--earwright", type=Path, default=ROOT / "target/release/earwright")
    args = parser.parse_args()
    with ThreadPoolExecutor(args.jobs) as pool:
        jobs = {name: [pool.submit(run, args, name, seed) for seed in range(args.seeds)] for name in args.experiments}
        for name, futures in jobs.items():
            print_table(args, name, [future.result() for future in futures])


if __name__ == "__main__":
    main()
