#!/usr/bin/env python3
"""Times the Python package beside PyTorch and torch-struct, taking turns in one process on an idle machine.

    experiments/peers/from_python.py [--corpus an4/letters.csv] [--rounds 9]

Needs earwright, torch, scipy and soundfile, and times torch-struct if it is installed. Each time is the
median of the rounds. It stops if a peer's loss or gradient is not ours. With a corpus it also
checks that `earwright.run` hears what the command does.
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import torch
import torch_peer
from torch import Tensor, nn

import earwright
import earwright.torch as et

CLASSES = 42
WORDS, STATES, COMPONENTS, FRAMES = 26, 5, 5, 120
# PyTorch's own CTC in float32 is only this near its float64.
GRADIENT_TOLERANCE = 1e-2

Work = Callable[[], object]
Ctc = Callable[[Tensor, Tensor], Tensor]  # log probabilities [B,T,C] and targets [B,L] to the summed loss


def median_seconds(contenders: list[Work], rounds: int, repeats: int) -> list[float]:
    """A turn starts with a call that is not timed, which warms the caches."""
    samples: list[list[float]] = [[] for _ in contenders]
    for _ in range(rounds):
        for work, seconds in zip(contenders, samples):
            work()
            start = time.perf_counter()
            for _ in range(repeats):
                work()
            seconds.append((time.perf_counter() - start) / repeats)
    return [statistics.median(seconds) for seconds in samples]


def compare(task: str, peer: str, theirs: Work, ours: Work, rounds: int, repeats: int) -> None:
    for threads in (1, 2):
        torch.set_num_threads(threads)
        their_ms, our_ms = (1000 * seconds for seconds in median_seconds([theirs, ours], rounds, repeats))
        print(f"| {task} | {peer} | {threads} | {their_ms:.1f} | {our_ms:.1f} | {their_ms / our_ms:.1f} |", flush=True)


def our_ctc(log_probabilities: Tensor, targets: Tensor) -> Tensor:
    return -et.soft_viterbi(log_probabilities, None, [earwright.Graph.ctc(target) for target in targets]).sum()


def torchs_ctc(log_probabilities: Tensor, targets: Tensor) -> Tensor:
    (batch, frames, _), labels = log_probabilities.shape, targets.shape[1]
    by_frame, lengths = log_probabilities.transpose(0, 1), (torch.full([batch], frames), torch.full([batch], labels))
    return nn.functional.ctc_loss(by_frame, targets, *lengths, reduction="sum")


def torch_structs_ctc(log_probabilities: Tensor, targets: Tensor) -> Tensor:
    from torch_struct import LinearChain

    columns = nn.functional.pad(torch.stack([0 * targets, targets], 2).flatten(1), (0, 1))
    states = torch.arange(columns.shape[1])
    steps = states[:, None] - states
    is_allowed = (steps == 0) | (steps == 1) | ((steps == 2) & (columns[:, :, None] != columns[:, None]))
    emissions = log_probabilities.gather(2, columns[:, None].expand(-1, log_probabilities.shape[1], -1))
    # [B, T - 1, to, from], with the first frame and both ends folded in.
    edges = torch.where(is_allowed, 0, torch_peer.IMPOSSIBLE)[:, None] + emissions[:, 1:, :, None]
    edges[:, 0] += emissions[:, 0].masked_fill(states > 1, torch_peer.IMPOSSIBLE)[:, None]
    edges[:, -1, :-2] = torch_peer.IMPOSSIBLE
    return -LinearChain().sum(edges).sum()


def time_ctc(batch: int, frames: int, labels: int, peer: str, their_ctc: Ctc, rounds: int) -> None:
    logits, targets = torch.randn(batch, frames, CLASSES), torch.randint(1, CLASSES, (batch, labels))

    def with_gradient(ctc: Ctc, logits: Tensor = logits) -> tuple[Tensor, Tensor]:
        leaf = logits.detach().requires_grad_()
        loss = ctc(leaf.log_softmax(2), targets)
        return loss.detach(), torch.autograd.grad(loss, leaf)[0]

    exact = with_gradient(torchs_ctc, logits.double())
    for name, ctc in (("earwright", our_ctc), (peer, their_ctc)):
        errors = [float((own - right).norm() / right.norm()) for own, right in zip(with_gradient(ctc), exact)]
        print(f"{name}: the loss is {errors[0]:.0e} from float64's, and the gradient {errors[1]:.0e}", file=sys.stderr)
        if not max(errors) < GRADIENT_TOLERANCE:
            sys.exit(f"{name} does not compute CTC")
    theirs, ours = (partial(with_gradient, ctc) for ctc in (their_ctc, our_ctc))
    compare(f"CTC, {batch} × {frames} frames, {labels} labels", peer, theirs, ours, rounds, 1)


def step_of(trained: list[nn.Parameter], loss: Callable[[], Tensor]) -> Work:
    optimiser = torch.optim.SGD(trained, lr=1e-6)

    def step() -> None:
        optimiser.zero_grad()
        loss().backward()
        optimiser.step()

    return step


def time_step(batch: int, rounds: int) -> None:
    """The step of `torch_peer.py speed`, which trains the filters, the means and the exponents."""
    magnitudes = torch.rand(batch, FRAMES, torch_peer.FFT // 2 + 1) + 0.01
    lengths, labels = torch.full([batch], FRAMES), torch.randint(WORDS, [batch])
    front, models = torch_peer.FrontEnd(deltas=True), torch_peer.WordModels(WORDS, STATES, COMPONENTS, streams=2)

    def their_loss() -> Tensor:
        scores = models(front(magnitudes, lengths), lengths, 1.0)
        return torch_peer.mce_loss(scores / lengths[:, None], labels, eta=2.0, alpha=1.0)

    filters, words = et.GaussianFilterbank(torch_peer.CHANNELS), et.WordModels(WORDS, STATES).requires_grad_(False)
    mixtures = et.GaussianMixtures(WORDS * STATES, COMPONENTS, [torch_peer.CEPSTRA] * 2)
    for frozen in (mixtures.log_sigmas, mixtures.weight_logits):
        frozen.requires_grad_(False)
    words.stay_logits.data = models.stay.logit().flatten()
    for means, theirs in zip(mixtures.means, models.scaled_mean):
        means.data = theirs.detach().flatten(0, 1).clone()

    def our_loss() -> Tensor:
        cepstra = et.cepstra(filters(magnitudes, lengths), torch_peer.CEPSTRA)
        scores = words(mixtures([cepstra, et.deltas(cepstra, lengths)], lengths), lengths)
        return et.mce_loss(scores / lengths[:, None], labels, eta=2.0, alpha=1.0).mean()

    gradients = (
        torch.autograd.grad(our_loss(), filters.log_centres),
        torch.autograd.grad(their_loss(), front.log_centre),
    )
    if not (gradients[0][0] - gradients[1][0]).norm() < GRADIENT_TOLERANCE * gradients[1][0].norm():
        sys.exit("the two steps have different gradients at the filters' centres")
    theirs = step_of([*front.parameters(), *models.parameters()], their_loss)
    ours = step_of([*filters.parameters(), *mixtures.means, mixtures.exponents], our_loss)
    compare(f"Joint step, batch {batch}", "`torch_peer.py`", theirs, ours, rounds, 10 if batch == 1 else 1)


def check_same_hypotheses(corpus: Path, folder: Path) -> None:
    ours = earwright.run("quickstart", corpus, out=folder / "python", progress=False)
    command: list[str | Path] = [sys.executable, "-m", "earwright", "run", "quickstart", "--corpus", corpus]
    subprocess.run([*command, "--out", folder / "command"], check=True, capture_output=True)
    theirs = earwright.Run(folder / "command")
    if any(ours.hypotheses(system) != theirs.hypotheses(system) for system in theirs.systems):
        sys.exit("earwright.run and the command hear different words")
    print("\nearwright.run and the command give the same hypotheses.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--corpus", type=Path, help="a manifest of isolated words")
    parser.add_argument("--rounds", type=int, default=9)
    args = parser.parse_args()
    if args.rounds < 1:
        parser.error("--rounds must be 1 or more")
    warnings.simplefilter("ignore", earwright.EarwrightWarning)
    torch.manual_seed(0)
    torch.set_flush_denormal(True)

    print("| Task | Peer | Threads | Its ms | Our ms | Ratio |\n| --- | --- | ---: | ---: | ---: | ---: |")
    time_ctc(32, 400, 100, "`ctc_loss`", torchs_ctc, args.rounds)
    if find_spec("torch_struct"):
        # Its memory grows with the cube of the states: 8 GiB for one utterance of the task above.
        time_ctc(8, 128, 16, "torch-struct", torch_structs_ctc, min(args.rounds, 3))
    for batch in (1, 32):
        time_step(batch, args.rounds)
    if args.corpus:
        with tempfile.TemporaryDirectory() as folder:
            check_same_hypotheses(args.corpus, Path(folder))


if __name__ == "__main__":
    main()
