"""Writes a run's epochs as TensorBoard events, and reads them back as TensorBoard does.

    pip install tensorboard
    python examples/tensorboard_curves.py --corpus letters.csv --out runs/curves
    tensorboard --logdir runs/curves/events

Without a corpus it uses synthetic speech. Writing the events needs no package.
"""

import argparse
from pathlib import Path

from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import earwright


def curves(folder: Path) -> dict[str, dict[int, float]]:
    """Each scalar of one system and seed, by its tag and then by epoch."""
    events = EventAccumulator(str(folder)).Reload()
    return {tag: {point.step: point.value for point in events.Scalars(tag)} for tag in events.Tags()["scalars"]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--corpus", type=Path)
    parser.add_argument("--out", type=Path, default=Path("runs/curves"))
    args = parser.parse_args()
    earwright.run("quickstart", args.corpus, out=args.out, only="joint", tensorboard=args.out / "events")
    for tag, points in curves(args.out / "events/joint/seed-0").items():
        print(f"{tag:<36}", *(f"{value:.3g}" for value in points.values()))


if __name__ == "__main__":
    main()
