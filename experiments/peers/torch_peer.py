#!/usr/bin/env python3
"""The pipeline as a careful PyTorch user would write it: the peer for speed and accuracy.

    torch_peer.py speed [--threads 2] [--batch 1 32]
    torch_peer.py accuracy MANIFEST [--deltas] [--states 5] [--mixtures 2] ...

Audio is analysed at 8 kHz; with WIDEBAND=1 at 16 kHz, level-normalised and with c0.
Needs torch, numpy, scipy and soundfile. Prints one JSON object a line.
"""

import argparse
import copy
import csv
import json
import math
import os
import random
import statistics
import time
from pathlib import Path

import numpy as np
import soundfile
import torch
from scipy.signal import resample_poly
from torch import Tensor, nn

WIDEBAND = bool(os.environ.get("WIDEBAND"))
RATE, WINDOW, FFT, CHANNELS, CEPSTRA = (16000, 400, 512, 32, 13) if WIDEBAND else (8000, 200, 256, 24, 12)
HOP, FIRST_CEPSTRUM = RATE // 100, 0 if WIDEBAND else 1
IMPOSSIBLE = -1e9
E_SET = set("BCDEGPTVZ")
Batch = tuple[Tensor, Tensor, Tensor]  # magnitudes [B,T,F], lengths [B], labels [B]


def mel(hertz: Tensor) -> Tensor:
    return 2595 * torch.log10(1 + hertz / 700)


class FrontEnd(nn.Module):
    """Gaussian filter-bank, log10, DCT and regression deltas (Biem, section 3)."""

    bins: Tensor
    dct: Tensor

    def __init__(self, deltas: bool) -> None:
        super().__init__()
        self.deltas = deltas
        bins = mel(torch.linspace(0, RATE / 2, FFT // 2 + 1))
        spacing = float(bins[-1]) / (CHANNELS + 1)
        self.log_centre = nn.Parameter((spacing * torch.arange(1, CHANNELS + 1)).log())
        half_height_at_half_spacing = math.log(2) / (spacing / 2) ** 2
        self.log_beta = nn.Parameter(torch.full([CHANNELS], math.log(half_height_at_half_spacing)))
        self.log_gain = nn.Parameter(torch.zeros(CHANNELS))
        channel, order = torch.arange(CHANNELS) + 0.5, torch.arange(CEPSTRA) + FIRST_CEPSTRUM
        self.register_buffer("bins", bins)
        self.register_buffer("dct", torch.cos(math.pi / CHANNELS * channel[:, None] * order))

    def forward(self, magnitudes: Tensor, lengths: Tensor) -> Tensor:
        """Returns features [B,T,streams,CEPSTRA]."""
        offset = self.log_centre.exp() - self.bins[:, None]
        weights = (self.log_gain - self.log_beta.exp() * offset**2).exp()
        cepstra = (magnitudes @ weights + 1e-6).log10() @ self.dct
        if not self.deltas:
            return cepstra[:, :, None]
        frames, last = torch.arange(cepstra.shape[1]), lengths[:, None] - 1

        def shifted(by: int) -> Tensor:
            index = torch.minimum((frames + by).clamp(min=0), last)
            return cepstra.gather(1, index[..., None].expand_as(cepstra))

        slope = ((shifted(1) - shifted(-1)) + 2 * (shifted(2) - shifted(-2))) / 10
        return torch.stack([cepstra, slope], 2)


class WordModels(nn.Module):
    """Left-to-right HMMs with one diagonal mixture and one exponent for each state and stream."""

    sigma: Tensor
    log_weight: Tensor
    stay: Tensor

    def __init__(self, words: int, states: int, mixtures: int, streams: int) -> None:
        super().__init__()
        shape = (streams, words, states, mixtures)
        self.scaled_mean = nn.Parameter(torch.randn(*shape, CEPSTRA))  # mean / sigma
        self.exponent = nn.Parameter(torch.ones(shape[:3]))
        self.register_buffer("sigma", torch.ones(*shape, CEPSTRA))
        self.register_buffer("log_weight", torch.full(shape, -math.log(mixtures)))
        self.register_buffer("stay", torch.full((words, states), 0.8))

    def components(self, features: Tensor) -> Tensor:
        """Returns weighted log densities [streams,B,T,words,states,mixtures], by one matmul."""
        linear = torch.cat([self.scaled_mean / self.sigma, -0.5 / self.sigma**2], -1).flatten(1, 3)
        norm = (0.5 * self.scaled_mean**2 + self.sigma.log() + 0.5 * math.log(2 * math.pi)).sum(-1)
        bias = (self.log_weight - norm).flatten(1)[:, None]
        terms = torch.cat([features, features**2], -1).flatten(0, 1).transpose(0, 1)
        flat = torch.baddbmm(bias, terms, linear.mT)
        return flat.view(-1, *features.shape[:2], *self.log_weight.shape[1:])

    def emissions(self, components: Tensor) -> Tensor:
        return (components.logsumexp(-1) * self.exponent[:, None, None]).sum(0)

    def scan(self, emissions: Tensor, lengths: Tensor, temperature: float) -> Tensor:
        """Soft Viterbi over emissions [B,T,words,states]; temperature 0 is the best path."""
        scale = temperature or 1.0
        join = torch.logaddexp if temperature else torch.maximum
        stay, move = self.stay.log() / scale, (1 - self.stay).log() / scale
        frames = (emissions / scale).unbind(1)
        blocked = torch.full_like(frames[0][..., :1], IMPOSSIBLE)
        alpha = torch.cat([frames[0][..., :1], blocked.expand_as(frames[0][..., 1:])], -1)
        history = [alpha]
        for frame in frames[1:]:
            alpha = join(alpha + stay, torch.cat([blocked, (alpha + move)[..., :-1]], -1)) + frame
            history.append(alpha)
        return scale * torch.stack(history, 1)[torch.arange(len(lengths)), lengths - 1, :, -1]

    def forward(self, features: Tensor, lengths: Tensor, temperature: float) -> Tensor:
        return self.scan(self.emissions(self.components(features)), lengths, temperature)


def mce_loss(scores: Tensor, labels: Tensor, eta: float, alpha: float) -> Tensor:
    own = nn.functional.one_hot(labels, scores.shape[1]).bool()
    rivals = (eta * scores).masked_fill(own, IMPOSSIBLE).logsumexp(1) - math.log(scores.shape[1] - 1)
    return torch.sigmoid(alpha * (rivals / eta - scores[own])).mean()


def speed(args: argparse.Namespace) -> None:
    """One joint step, magnitudes to updated parameters, on the shape of Biem's letter task."""
    for size in args.batch:
        front, models = FrontEnd(deltas=True), WordModels(26, 5, 5, streams=2)
        optimiser = torch.optim.SGD([*front.parameters(), *models.parameters()], lr=1e-6)
        magnitudes = torch.rand(size, args.frames, FFT // 2 + 1) + 0.01
        lengths, labels = torch.full([size], args.frames), torch.randint(26, [size])

        def loss() -> Tensor:
            scores = models(front(magnitudes, lengths), lengths, 1.0)
            return mce_loss(scores / lengths[:, None], labels, eta=2.0, alpha=1.0)

        seconds = []
        for _ in range(3 + args.steps):
            start = time.perf_counter()
            optimiser.zero_grad()
            loss().backward()
            optimiser.step()
            seconds.append(time.perf_counter() - start)
        rate = size / statistics.median(seconds[3:])
        print(json.dumps({"batch": size, "frames": args.frames, "utterances_per_second": round(rate, 1)}))


def read_corpus(args: argparse.Namespace) -> tuple[list[str], dict[str, list[tuple[Tensor, int]]]]:
    with open(args.manifest, newline="") as file:
        rows = list(csv.DictReader(file))
    words = sorted({row["label"] for row in rows})
    splits: dict[str, list[tuple[Tensor, int]]] = {"train": [], "dev": [], "test": []}
    for row in rows:
        samples, rate = soundfile.read(Path(args.manifest).parent / row["path"])
        if row.get("start"):
            samples = samples[round(float(row["start"]) * rate) : round(float(row["end"]) * rate)]
        samples = resample_poly(samples, RATE, rate)
        samples = np.append(samples[:1], samples[1:] - 0.97 * samples[:-1])
        samples = np.pad(samples, (0, max(0, WINDOW + args.hop * (args.states - 1) - len(samples))))
        frames = torch.tensor(samples).float().unfold(0, WINDOW, args.hop)
        magnitudes = torch.fft.rfft(frames * torch.hamming_window(WINDOW, False), FFT).abs()
        if WIDEBAND:
            magnitudes /= magnitudes.mean(1).max() + 1e-9
        splits[row["split"]].append((magnitudes, words.index(row["label"])))
    return words, splits


def batches(items: list[tuple[Tensor, int]], size: int) -> list[Batch]:
    ordered = sorted(items, key=lambda item: len(item[0]) * random.uniform(0.8, 1.2))
    groups = [ordered[at : at + size] for at in range(0, len(ordered), size)]
    random.shuffle(groups)
    return [
        (
            nn.utils.rnn.pad_sequence([m for m, _ in group], batch_first=True),
            torch.tensor([len(m) for m, _ in group]),
            torch.tensor([label for _, label in group]),
        )
        for group in groups
    ]


def fit_likelihood(front: FrontEnd, train: list, words: int, args: argparse.Namespace) -> WordModels:
    """Uniform segmentation, random frames as mixture means, then Baum-Welch, word by word."""
    streams = 1 + front.deltas
    models = WordModels(words, args.states, args.mixtures, streams)
    for word in range(words):
        magnitudes, lengths, _ = batches([item for item in train if item[1] == word], len(train))[0]
        with torch.no_grad():
            features = front(magnitudes, lengths)
        state_of = torch.arange(features.shape[1]) * args.states // lengths[:, None]
        floor = 0.1 * features[state_of < args.states].std(0)[:, None, None, None]
        one = WordModels(1, args.states, args.mixtures, streams)
        for state in range(args.states):
            frames = features[state_of == state]
            picks = frames[torch.randint(len(frames), [args.mixtures])].transpose(0, 1)
            sigma = frames.std(0)[:, None]
            one.sigma[:, 0, state] = sigma
            one.scaled_mean.data[:, 0, state] = (0.3 * picks + 0.7 * frames.mean(0)[:, None]) / sigma
        for _ in range(12):
            components = one.components(features).detach().requires_grad_()
            total = one.scan(one.emissions(components), lengths, 1.0).sum()
            (posterior,) = torch.autograd.grad(total, components)
            count = posterior.sum((1, 2)) + 1e-3
            mean = torch.einsum("kbtwsm,btkd->kwsmd", posterior, features) / count[..., None]
            square = torch.einsum("kbtwsm,btkd->kwsmd", posterior, features**2) / count[..., None]
            one.sigma = torch.maximum((square - mean**2).clamp(min=0).sqrt(), floor)
            one.scaled_mean.data = mean / one.sigma
            one.log_weight = (count / count.sum(-1, keepdim=True)).log()
            one.stay = (1 - len(lengths) / count[0].sum(-1)).clamp(0.05, 0.98)
        for name in ("scaled_mean", "sigma", "log_weight"):
            getattr(models, name).data[:, word] = getattr(one, name).data[:, 0]
        models.stay[word] = one.stay[0]
    return models


@torch.no_grad()
def evaluate(front: FrontEnd, models: WordModels, items: list, words: list[str]) -> dict[str, float]:
    hits = [
        (words[label], label == guess)
        for magnitudes, lengths, labels in batches(items, 64)
        for label, guess in zip(labels.tolist(), models(front(magnitudes, lengths), lengths, 0).argmax(1).tolist())
    ]
    groups = {"accuracy": hits, "e_set": [hit for hit in hits if hit[0] in E_SET]}
    return {name: round(100 * sum(ok for _, ok in g) / len(g), 2) for name, g in groups.items() if g}


def accuracy(args: argparse.Namespace) -> None:
    words, splits = read_corpus(args)
    base = FrontEnd(args.deltas)
    start = base, fit_likelihood(base, splits["train"], len(words), args)

    def report(name: str, front: FrontEnd, models: WordModels) -> None:
        scores = {split: evaluate(front, models, items, words) for split, items in splits.items()}
        print(json.dumps({"system": name, **scores}), flush=True)

    report("mle", *start)
    for name in args.systems:
        front, models = copy.deepcopy(start)
        groups = {
            "means": [([models.scaled_mean], args.rate)],
            "exponents": [([models.exponent], args.rate / 10)],
            "filters": [([front.log_centre], args.rate / 50), ([front.log_beta, front.log_gain], args.rate / 3)],
        }
        chosen = [{"params": p, "lr": rate} for part in name.split("+") for p, rate in groups[part]]
        optimiser = torch.optim.Adam(chosen)
        decay = torch.optim.lr_scheduler.LinearLR(optimiser, 1.0, 0.0, args.epochs)
        best = -1.0, (front, models)
        for _ in range(args.epochs):
            for magnitudes, lengths, labels in batches(splits["train"], 32):
                scores = models(front(magnitudes, lengths), lengths, 1.0) / lengths[:, None]
                optimiser.zero_grad()
                mce_loss(scores, labels, args.eta, args.alpha).backward()
                optimiser.step()
            decay.step()
            on_dev = evaluate(front, models, splits["dev"], words)["accuracy"]
            if on_dev >= best[0]:
                best = on_dev, copy.deepcopy((front, models))
        report(f"mce {name}", *best[1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    timing, scoring = commands.add_parser("speed"), commands.add_parser("accuracy")
    timing.set_defaults(run=speed)
    timing.add_argument("--batch", type=int, nargs="+", default=[1, 32])
    scoring.set_defaults(run=accuracy)
    scoring.add_argument("manifest")
    scoring.add_argument("--deltas", action="store_true")
    scoring.add_argument("--systems", nargs="*", default=["means", "means+filters"])
    for command, defaults in (
        (timing, {"frames": 120, "steps": 15}),
        (scoring, {"states": 5, "mixtures": 2, "hop": HOP, "epochs": 10, "rate": 0.01, "eta": 2.0, "alpha": 1.0}),
    ):
        for name, value in {**defaults, "threads": 2, "seed": 0}.items():
            command.add_argument(f"--{name}", type=type(value), default=value)
    args = parser.parse_args()
    torch.set_num_threads(args.threads)
    torch.set_flush_denormal(True)
    torch.manual_seed(args.seed)
    random.seed(args.seed)
    args.run(args)


if __name__ == "__main__":
    main()
