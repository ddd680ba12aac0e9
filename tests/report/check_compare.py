"""Holds the errors that `compare` counts in files of hypotheses to those of jiwer and of sclite.

Usage: python tests/report/check_compare.py target/release/earwright

Needs jiwer 4.0.0, and SCTK's `sctk` on PATH.
"""

import argparse
import json
import random
import re
import subprocess
import tempfile
from pathlib import Path

import jiwer

# Few words, so that many alignments tie.
WORDS = ["a", "b", "c", "d", "e", "f"]
ITEMS = 600

Transcripts = dict[str, str]


def misheard(said: str, rate: float, draws: random.Random) -> str:
    edits = [lambda _: [], lambda _: [draws.choice(WORDS)], lambda word: [word, draws.choice(WORDS)]]
    heard = (draws.choice(edits)(word) if draws.random() < rate else [word] for word in said.split())
    return " ".join(word for some in heard for word in some)


def write(path: Path, transcripts: Transcripts, form: str) -> Path:
    path.write_text("".join(form.format(name=name, words=words) + "\n" for name, words in transcripts.items()))
    return path


def our_errors(earwright: Path, folder: Path, said: Transcripts, heard: list[Transcripts]) -> list[int]:
    reference = write(folder / "said", said, "{name} {words}")
    forms = ["{words} ({name})", "{name} {words}"]
    shuffled = [{name: own[name] for name in reversed(said)} for own in heard]
    files = [write(folder / str(at), own, forms[at]) for at, own in enumerate(shuffled)]
    command: list[str | Path] = [earwright, "compare", *files, "--reference", reference, "--json"]
    return list(json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["errors"])


def jiwer_errors(said: str, heard: str) -> int:
    found = jiwer.process_words(said, heard)
    return found.substitutions + found.deletions + found.insertions


def sclite_errors(folder: Path, said: Transcripts, heard: Transcripts) -> dict[str, int]:
    reference, hypotheses = (write(folder / name, own, "{words} ({name})") for name, own in [("r", said), ("h", heard)])
    command = ["sctk", "sclite", "-r", str(reference), "trn", "-h", str(hypotheses), "trn"]
    command += ["-i", "spu_id", "-o", "pra", "stdout"]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    rows = re.findall(r"id: \((\S+)\)\s+Scores: \(#C #S #D #I\) \d+ (\d+) (\d+) (\d+)", report)
    return {name: sum(map(int, counts)) for name, *counts in rows}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("earwright", type=Path)
    earwright, draws = parser.parse_args().earwright, random.Random(0)
    said = {f"s{at % 12}-{at}": " ".join(draws.choices(WORDS, k=draws.randint(1, 25))) for at in range(ITEMS)}
    heard = [{name: misheard(words, rate, draws) for name, words in said.items()} for rate in (0.15, 0.6)]
    by_jiwer = [{name: jiwer_errors(said[name], own[name]) for name in said} for own in heard]
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        by_sclite = [sclite_errors(folder, said, own) for own in heard]
        # sclite weights the kinds of error, and so at times takes an alignment with more edits than it needs.
        agreed = {name: said[name] for name in said if all(by_sclite[at][name] == by_jiwer[at][name] for at in (0, 1))}
        for peer, items, counts in [("jiwer", said, by_jiwer), ("sclite", agreed, by_sclite)]:
            ours = our_errors(earwright, folder, items, heard)
            theirs = [sum(own[name] for name in items) for own in counts]
            if ours != theirs or len(items) < ITEMS // 2:
                raise SystemExit(f"on {len(items)} items compare counts {ours}, and {peer} {theirs}")
            print(f"{len(items)} of {ITEMS} items: the errors, {ours}, are {peer}'s")


if __name__ == "__main__":
    main()
