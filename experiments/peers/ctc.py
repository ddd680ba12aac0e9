"""Compares earwright's CTC decoder with Flashlight's on one core, in one run.

    ctc.py FOLDER MODEL.arpa.gz [--only errors,load,boost]

FOLDER holds `dev.npz`, `test.npz`, `dev-noisy.npz` and `test-noisy.npz`: the emissions under "0", "1" and so on, with
`tokens` and `labels`. Each decoder is tuned on the dev set of each condition. Needs earwright and flashlight-text.
"""

import argparse
import gzip
import json
import random
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import ctc_peers
import numpy as np

Decode = Callable[[np.ndarray], list[str]]

PEER_WEIGHTS, PEER_BONUSES, PEER_BEAMS = (0.75, 1.0, 1.25, 1.5, 2.0), (-1.0, 0.0, 1.0), (10, 25, 50, 100, 200, 500)
# The peer's narrowest beam that is this close to its best, in points, is the one to be faster than.
NEAR_POINTS = 0.1


class Split:
    def __init__(self, path: Path) -> None:
        stored = np.load(path)
        self.tokens, self.labels = stored["tokens"].tolist(), stored["labels"].tolist()
        self.emissions = [stored[str(number)].astype("float32") for number in range(len(self.labels))]

    def score(self, decode: Decode) -> dict[str, float]:
        start = time.process_time()
        heard = [decode(scores) for scores in self.emissions]
        speed = ctc_peers.FRAME_SECONDS * sum(map(len, self.emissions)) / (time.process_time() - start)
        said = [label.split() for label in self.labels]
        errors = sum(map(ctc_peers.edit_distance, said, heard))
        return {"errors": errors, "wer": round(100 * errors / sum(map(len, said)), 2), "times_real_time": round(speed)}


def peer(tokens: list[str], arpa: Path, beam: int = 50, weight: float = 1.0, bonus: float = 0.0) -> Decode:
    settings: Any = SimpleNamespace(beam=beam, threshold=25, weight=weight, bonus=bonus)
    return ctc_peers.flashlight(tokens, arpa, settings)


def tuned(dev: Split, arpa: Path, saved: Path) -> Any:
    """Through a file, so that nothing that tuning worked out is there already when it is timed."""
    import earwright

    earwright.Decoder.ctc(dev.tokens, language_model=arpa).tune(dev.emissions, dev.labels).save(saved, overwrite=True)
    return earwright.Decoder.load(saved)


def errors(folder: Path, arpa: Path) -> None:
    for condition in ("-noisy", ""):
        dev, test = (Split(folder / f"{split}{condition}.npz") for split in ("dev", "test"))
        weight = min(PEER_WEIGHTS, key=lambda own: dev.score(peer(dev.tokens, arpa, 25, own))["errors"])
        bonus = min(PEER_BONUSES, key=lambda own: dev.score(peer(dev.tokens, arpa, 25, weight, own))["errors"])
        theirs = {beam: test.score(peer(test.tokens, arpa, beam, weight, bonus)) for beam in PEER_BEAMS}
        best = min(row["wer"] for row in theirs.values())
        near = next(beam for beam, row in theirs.items() if row["wer"] <= best + NEAR_POINTS)
        decoder = tuned(dev, arpa, arpa.with_suffix(".decoder"))
        ours = test.score(lambda scores, own=decoder: own.decode(scores).words.split())  # type: ignore[misc]
        report = {
            "set": f"test{condition}",
            "no_search": test.score(ctc_peers.greedy(test.tokens, arpa, argparse.Namespace())),
            "flashlight": {"weight": weight, "bonus": bonus, "beams": theirs},
            "earwright": ours | decoder.settings,
            "times_as_fast": round(ours["times_real_time"] / theirs[near]["times_real_time"], 1),
        }
        print(json.dumps(report), flush=True)


def boost(folder: Path, arpa: Path) -> None:
    """A thousand words of the lexicon, in the best of five turns each."""
    dev, test = (Split(folder / f"{split}-noisy.npz") for split in ("dev", "test"))
    saved = arpa.with_suffix(".decoder")
    decoder = tuned(dev, arpa, saved)
    boosts = dict.fromkeys(random.Random(0).sample(decoder.vocabulary, 1000), 5.0)
    turns = [
        [test.score(lambda scores, own=own: decoder.decode(scores, own).words.split()) for own in (None, boosts)]  # type: ignore[misc]
        for _ in range(5)
    ]
    plain, boosted = (max(turn[at]["times_real_time"] for turn in turns) for at in (0, 1))
    print(json.dumps({"plain": plain, "boosted": boosted, "more_time_percent": round(100 * (plain / boosted - 1))}))


def load(folder: Path, arpa: Path) -> None:
    """Each in a process of its own, three times in turn. The peer is not timed for finding its words."""
    arpa.with_suffix(".words").write_text("\n".join(ctc_peers.words_of(arpa)))
    for which in ("flashlight", "earwright", "saved") * 3:
        subprocess.run([sys.executable, __file__, str(folder), str(arpa), "--load", which], check=True)


def load_one(which: str, folder: Path, arpa: Path) -> None:
    tokens, saved = np.load(folder / "dev.npz")["tokens"].tolist(), arpa.with_suffix(".decoder")
    if which == "flashlight":
        words = arpa.with_suffix(".words").read_text().split()
        ctc_peers.words_of = lambda arpa: words
    else:
        import earwright
    start = time.process_time()
    if which == "flashlight":
        peer(tokens, arpa)
    else:
        decoder = earwright.Decoder.load(saved) if which == "saved" else earwright.Decoder.ctc(tokens, arpa)
    seconds = time.process_time() - start
    status = Path("/proc/self/status")
    peak_kib = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # On Linux, a child's `ru_maxrss` starts at its parent's.
    if status.exists():
        peak_kib = int(status.read_text().split("VmHWM:")[1].split()[0])
    print(json.dumps({"load": which, "seconds": round(seconds, 2), "peak_mib": peak_kib >> 10}), flush=True)
    if which == "earwright" and not saved.exists():
        decoder.save(saved)


def main() -> None:
    checks = {check.__name__: check for check in (errors, load, boost)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("model", type=Path)
    parser.add_argument("--only", default=",".join(checks))
    parser.add_argument("--load", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.load:
        return load_one(args.load, args.folder, args.model)
    with tempfile.TemporaryDirectory() as folder:
        with gzip.open(args.model) as packed, (arpa := Path(folder, "model.arpa")).open("wb") as plain:
            shutil.copyfileobj(packed, plain)
        for name in args.only.split(","):
            checks[name](args.folder, arpa)


if __name__ == "__main__":
    main()
