"""The operations as functions of tensors."""

from collections.abc import Iterable, Sequence
from typing import Any

from torch import Tensor

from .. import _trellis
from .._arguments import indices, on_host, real, whole
from .._curvature import Linear, OfSoftViterbi
from .._graph import Graph
from .._native import Operation
from .._shards import in_shards
from .._trellis import lengths_of
from ._bridge import apply, floats
from ._threads import torchs_team

Lengths = Tensor | Sequence[int] | None

MAX_DELTA_FRAMES = 1000


def gaussian_filterbank(
    magnitudes: Tensor, lengths: Lengths, positions: Any, log_centres: Tensor, log_betas: Tensor, log_gains: Tensor
) -> Tensor:
    """From `magnitudes` `[batch, frames, bins]` to log energies `[batch, frames, channels]`, zero in the padding:

        log10 max(10⁻⁶, Σ_bin gain · exp(−β (centre − positions[bin])²) · magnitudes[bin])

    `positions` `[bins]` are fixed, on a scale such as mel. The three other arrays are `[channels]`. If the magnitudes
    require a gradient, the composed operations run in the kernel's place.
    """
    shape = floats("magnitudes", magnitudes).shape
    operation = Operation.gaussian_filterbank(lengths_of(lengths, shape), on_host(positions).tolist())
    filters = floats("log_centres", log_centres), floats("log_betas", log_betas), floats("log_gains", log_gains)
    return apply(operation, magnitudes, *filters, name="`gaussian_filterbank`")


def cepstra(log_energies: Tensor, count: int = 12, *, c0: bool = False) -> Tensor:
    """From `[batch, frames, channels]` to the cepstra 1 to `count`, with `c0` from 0, by the unscaled DCT."""
    operation = Operation.cepstra(0 if c0 else 1, whole("count", count))
    return apply(operation, floats("log_energies", log_energies), name="`cepstra`", curvature=Linear(operation))


def deltas(features: Tensor, lengths: Lengths = None, reach: int = 2) -> Tensor:
    """The slopes of `features` `[batch, frames, dims]` over `reach` frames on each side, zero in the padding.

    Each utterance's edge frames repeat.
    """
    frames = lengths_of(lengths, floats("features", features).shape)
    operation = Operation.deltas(frames, whole("reach", reach, 1, MAX_DELTA_FRAMES))
    return apply(operation, features, name="`deltas`", curvature=Linear(operation))


def mixture_scores(
    features: Tensor, lengths: Lengths, means: Tensor, log_sigmas: Tensor, log_weights: Tensor
) -> Tensor:
    """From `features` `[batch, frames, dims]` to the log density of each state's diagonal Gaussians,
    `[batch, frames, states]`, zero in the padding.

    `means` and `log_sigmas` are `[states, components, dims]`, and `log_weights` `[states, components]`.
    """
    exponents = floats("means", means).new_ones(1, *means.shape[:1])
    return weighted_streams([features], lengths, [(means, log_sigmas, log_weights)], exponents)


def weighted_streams(
    streams: Sequence[Tensor], lengths: Lengths, mixtures: Sequence[tuple[Tensor, Tensor, Tensor]], exponents: Tensor
) -> Tensor:
    """The sum over `streams` of their `mixture_scores` times `exponents` `[streams, states]`.

    `mixtures` has each stream's means, log σs and log weights.
    """
    if not streams or len(streams) != len(mixtures):
        raise ValueError(f"there are {len(streams)} streams and {len(mixtures)} sets of mixtures; give one for each")
    inputs = []
    for features, (means, log_sigmas, log_weights) in zip(streams, mixtures):
        inputs += [floats("features", features), floats("means", means)]
        inputs += [floats("log_sigmas", log_sigmas), floats("log_weights", log_weights)]
    frames, features_at = lengths_of(lengths, inputs[0].shape), range(0, len(inputs), 4)
    operation = in_shards(lambda rows: Operation.weighted_streams(frames[rows]), frames, features_at, torchs_team)
    return apply(operation, *inputs, floats("exponents", exponents), name="`weighted_streams` (or `mixture_scores`)")


def soft_viterbi(
    emissions: Tensor,
    lengths: Lengths,
    graphs: Graph | Iterable[Graph],
    arc_scores: Tensor | None = None,
    temperature: float = 1.0,
) -> Tensor:
    """From `emissions` `[batch, frames, columns]` to the score of each output of the graphs, `[batch, outputs]`:

        τ log Σ_path exp((Σ_frame emissions[frame, column of the path's state] + Σ_arc weight) / τ)

    At `temperature` τ = 0 that is the best path's score, and at 1 the forward algorithm's. `graphs` is one `Graph` for
    the batch, or one for each utterance. Their arcs name entries of `arc_scores` `[count]`. An output that no path
    reaches, or that an utterance's graph lacks, scores −∞ and passes no gradient.
    """
    frames = lengths_of(lengths, floats("emissions", emissions).shape)
    graphs = list(graphs) if isinstance(graphs, Iterable) else graphs
    operation = _trellis.soft_viterbi(frames, graphs, temperature, torchs_team)
    arcs = [] if arc_scores is None else [floats("arc_scores", arc_scores)]
    curvature = OfSoftViterbi(frames, graphs, float(temperature), torchs_team)
    return apply(operation, emissions, *arcs, name="`soft_viterbi`", curvature=curvature)


def expected_cost(
    emissions: Tensor,
    costs: Tensor,
    lengths: Lengths,
    graphs: Graph | Iterable[Graph],
    arc_scores: Tensor | None = None,
    temperature: float = 1.0,
) -> Tensor:
    """From `emissions` and `costs` `[batch, frames, columns]` to the mean cost of the paths to all outputs, `[batch]`:

        Σ_path P(path) Σ_frame costs[frame, column of the path's state],   P(path) ∝ exp(path score / τ)

    Paths score as in `soft_viterbi`, and the `temperature` τ is above 0. An utterance that has no path costs 0.
    """
    frames = lengths_of(lengths, floats("emissions", emissions).shape)
    operation = _trellis.expected_cost(frames, graphs, real("temperature", temperature, 1e-6, 1e6), torchs_team)
    arcs = [] if arc_scores is None else [floats("arc_scores", arc_scores)]
    return apply(operation, emissions, floats("costs", costs), *arcs, name="`expected_cost`")[:, 0]


def mce_loss(scores: Tensor, labels: Tensor | Sequence[int], eta: float = 2.0, alpha: float = 1.0) -> Tensor:
    """From `scores` `[batch, words]`, usually divided by the lengths, to a smoothed count of errors, `[batch]`:

    sigmoid(α (log mean exp(η · scores[other words]) / η − scores[label]))
    """
    operation = Operation.mce_loss(
        indices("labels", labels), real("eta", eta, 1e-6, 1e6), real("alpha", alpha, 1e-6, 1e6)
    )
    return apply(operation, floats("scores", scores), name="`mce_loss`")
