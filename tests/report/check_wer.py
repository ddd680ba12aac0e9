"""Recomputes every system's test word error rate with jiwer, and exits 1 if results.json differs.

Usage: python tests/report/check_wer.py RUN_DIR

Needs jiwer 4.0.0.
"""

import argparse
import csv
import json
import math
from pathlib import Path

import jiwer

KINDS = ["substitutions", "deletions", "insertions"]


def jiwer_score(hypotheses: Path) -> dict[str, float]:
    with hypotheses.open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    # jiwer splits at spaces only, and earwright at any white space.
    said, heard = ([" ".join(row[column].split()) for row in rows] for column in ["reference", "hypothesis"])
    found = jiwer.process_words(said, heard)
    edits = {kind: getattr(found, kind) for kind in KINDS}
    total = found.hits + found.substitutions + found.deletions
    return {"wer": 100 * found.wer, "total": total, "errors": sum(edits.values()), **edits}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path, metavar="RUN_DIR", help="a run of sentences")
    run = parser.parse_args().run
    csv.field_size_limit(2**31 - 1)
    systems = json.loads((run / "results.json").read_text(encoding="utf-8"))["systems"]
    problems = [] if systems else ["results.json has no systems"]
    for system in systems:
        name, test = system["name"], system["test"]
        for key, expected in jiwer_score(run / "hypotheses" / f"{name}.tsv").items():
            if key not in test or not math.isclose(test[key], expected, rel_tol=1e-12):
                problems.append(f"{name}: {key} is {test.get(key, 'missing')}, and jiwer gives {expected}")
    if problems:
        raise SystemExit("\n".join(problems))
    print(f"{len(systems)} systems: the word errors are jiwer's")


if __name__ == "__main__":
    main()
