"""Hernando and Ayarte's experiment with today's features: cepstra and a frozen layer of wav2vec2, as two streams.

    pip install torch transformers
    python examples/pretrained_stream.py fsdd/official.csv --work runs/pretrained --folds 6

The corpus is a manifest of isolated words, with speakers. The network is downloaded by name, and its features are kept
in the work folder for the next run. `pretrained_stream.toml` has the systems.
"""

import argparse
import csv
import hashlib
import sys
from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

import earwright

NETWORK, LAYER = "facebook/wav2vec2-base-960h", 6
EXPERIMENT = Path(__file__).with_suffix(".toml")
COLUMN, TRAINED_PAIR = "pretrained", "weighted"
# The network's rate, and its frames in samples.
RATE_HZ, SHIFT, WINDOW = 16000, 320, 400
BATCH_SAMPLES = 8 * RATE_HZ

# From `[batch, samples]` to `[batch, frames, dims]`.
Network = Callable[[np.ndarray], np.ndarray]


def load_network(name: str, layer: int) -> Network:
    """The output of that many of the transformer's layers. Those above are not built."""
    import torch
    import transformers

    transformers.logging.set_verbosity_error()
    depth = transformers.AutoConfig.from_pretrained(name).num_hidden_layers
    if not 1 <= layer <= depth:
        raise ValueError(f"--layer is {layer}; {name} has the layers 1 to {depth}")
    model = transformers.AutoModel.from_pretrained(name, num_hidden_layers=layer).eval()

    def network(waveforms: np.ndarray) -> np.ndarray:
        with torch.inference_mode():
            return model(torch.from_numpy(waveforms)).last_hidden_state.numpy()

    return network


def waveform(row: dict[str, str]) -> np.ndarray:
    """An item at the network's rate and level, padded to a whole number of its frames."""
    samples, rate = earwright.read_audio(row["path"], channel=int(row["channel"]) if row.get("channel") else None)
    start, end = (round(float(row[key]) * rate) if row.get(key) else None for key in ("start", "end"))
    samples = samples[start:end]
    length = round(len(samples) * RATE_HZ / rate)
    # Twice the length, so that the end does not wrap round to the start.
    samples = np.fft.irfft(np.fft.rfft(samples, 2 * len(samples)), 2 * length)[:length]
    samples = (samples - samples.mean()) / (samples.std() + 1e-12)
    return np.pad(samples, (0, -length % SHIFT + WINDOW - SHIFT)).astype(np.float32)


def add_column(manifest: Path, work: Path, name: str, layer: int) -> Path:
    """Writes each item's features into `work`, unless they are there, and returns a manifest that names them."""
    with manifest.open(newline="", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    if not rows or not {"path", "label", "speaker"} <= rows[0].keys():
        raise ValueError(f"{manifest}: give a CSV file with rows under the columns path, label and speaker")
    (work / "features").mkdir(parents=True, exist_ok=True)
    # The network normalises over time, so only items of one length can share a batch.
    by_length: dict[int, dict[Path, dict[str, str]]] = defaultdict(dict)
    for row in rows:
        row["path"] = str(manifest.absolute().parent / row["path"])
        samples = waveform(row)
        row[COLUMN] = f"features/{hashlib.sha256(f'{name} {layer}'.encode() + samples.tobytes()).hexdigest()[:24]}.npy"
        if not (work / row[COLUMN]).exists():
            by_length[len(samples)][work / row[COLUMN]] = row
    if by_length:
        print(f"computing layer {layer} of {name} for {sum(map(len, by_length.values()))} items", file=sys.stderr)
        network = load_network(name, layer)
    for length, missing in by_length.items():
        paths, size = list(missing), max(1, BATCH_SAMPLES // length)
        for batch in (paths[at : at + size] for at in range(0, len(paths), size)):
            for path, features in zip(batch, network(np.stack([waveform(missing[path]) for path in batch]))):
                np.save(work / "partial.npy", features)
                (work / "partial.npy").replace(path)
    with (work / "manifest.csv").open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    return work / "manifest.csv"


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("manifest", type=Path, help="a CSV file with the columns path, label and speaker")
    parser.add_argument("--work", type=Path, default=Path("runs/pretrained"), help="for the features and the run")
    parser.add_argument("--folds", type=int, default=6, help="groups of speakers, each tested once")
    parser.add_argument("--network", default=NETWORK, help="a name on the Hugging Face hub, or a folder")
    parser.add_argument("--layer", type=int, default=LAYER, help="counted from 1")
    given = parser.parse_args(arguments)
    try:
        corpus = add_column(given.manifest, given.work, given.network, given.layer)
        run = earwright.run(EXPERIMENT, corpus, out=given.work / "run", folds=given.folds, overwrite=True)
    except (OSError, ValueError) as error:
        sys.exit(f"error: {error}")
    print(run)
    for other in run.systems:
        if other != TRAINED_PAIR:
            print(run.compare(TRAINED_PAIR, other))


if __name__ == "__main__":
    main()
