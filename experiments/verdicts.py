#!/usr/bin/env python3
"""Derives a verdict on each claim of `claims.toml` from the runs of `trials.py`, and prints them as Markdown.

    experiments/verdicts.py [PAGE ...] [--runs DIR]

A claim names planned comparisons, each as [run, first system, second system]. One that the first is better
- holds if the corrected p-value is below 0.05 and the interval lies on its side;
- fails if both show the opposite, or if the interval rules out the claim's `gain`, a share of the second's errors.
With `within`, it claims only that the first makes at most that share more errors. It then
- holds if the interval stays within that, and fails if the first is shown to be worse.
Anything else is undecided. A claim of several comparisons holds if all do, and fails if one does.
"""

import argparse
import json
import tomllib
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
LEVEL = 0.05

Record = dict[str, Any]


def planned_test(results: Record, first: str, second: str) -> Record:
    """The test of `first` against `second`, turned round if it was planned the other way."""
    for test in results["tests"]:
        names = [f"{test['family']}-{row}" if test["family"] else row for row in test["rows"]]
        errors, (low, high) = test["comparison"]["errors"], test["comparison"]["difference"]["interval"]
        common = {"p": test["p_value_holm"], "total": test["comparison"]["total"]}
        if names == [first, second]:
            return {**common, "errors": errors, "interval": [low, high]}
        if names == [second, first]:
            return {**common, "errors": errors[::-1], "interval": [-high, -low]}
    raise SystemExit(f"{results['experiment']} planned no test of {first} against {second}; add it to its [tests]")


def share_interval(test: Record) -> list[float]:
    """How many more errors the first makes, as a share of the second's."""
    return [points / 100 * test["total"] / max(test["errors"][1], 1) for points in test["interval"]]


def verdict(claim: Record, test: Record) -> str:
    (low, high), is_significant = share_interval(test), test["p"] < LEVEL
    is_worse = is_significant and low > 0
    if "within" in claim:
        return "holds" if high <= claim["within"] else "fails" if is_worse else "undecided"
    if is_significant and high < 0:
        return "holds"
    return "fails" if is_worse or ("gain" in claim and low > -claim["gain"]) else "undecided"


def overall(verdicts: list[str]) -> str:
    return "fails" if "fails" in verdicts else "undecided" if "undecided" in verdicts else "holds"


def evidence(tests: list[Record], verdicts: list[str]) -> str:
    first, second = (sum(test["errors"][side] for test in tests) for side in (0, 1))
    counts = f"{first} errors against {second}, {100 * (first - second) / max(second, 1):+.0f} %"
    if len(tests) > 1:
        tally = [f"{word} in {verdicts.count(word)}" for word in ("holds", "fails", "undecided") if word in verdicts]
        return f"{counts}; {', '.join(tally)}".replace("-", "−")
    low, high = (100 * share for share in share_interval(tests[0]))
    p_value = "p < 0.001" if tests[0]["p"] < 0.001 else f"p = {tests[0]['p']:.2g}"
    return f"{counts} ({low:+.0f} to {high:+.0f}), {p_value}".replace("-", "−")


def row(claim: Record, runs: Path) -> str:
    paths = [runs / run / "results.json" for run, _, _ in claim["tests"]]
    if missing := [path for path in paths if not path.exists()]:
        raise SystemExit(f"{missing[0]}: no such file; make the run with trials.py")
    tests = [planned_test(json.loads(path.read_text()), *test[1:]) for path, test in zip(paths, claim["tests"])]
    verdicts = [verdict(claim, test) for test in tests]
    return f"| {claim['text']} | *{overall(verdicts)}* | {evidence(tests, verdicts)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("pages", nargs="*", metavar="PAGE")
    parser.add_argument("--runs", type=Path, default=HERE.parent / "runs/trials")
    parser.add_argument("--claims", type=Path, default=HERE / "claims.toml")
    args = parser.parse_args()
    pages = tomllib.loads(args.claims.read_text())
    for page in args.pages or pages:
        if page not in pages:
            parser.error(f"there is no page {page}; choose from {', '.join(pages)}")
        print(f"\n{page}\n\n| Claim | Verdict | Evidence |\n| --- | --- | --- |")
        for claim in pages[page]:
            print(row(claim, args.runs))


if __name__ == "__main__":
    main()
