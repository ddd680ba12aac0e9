"""Where the paths go: occupancies and best paths, which are gradients of soft Viterbi's score."""

from collections.abc import Iterable, Sequence

import numpy as np
import torch
from torch import Tensor

from .. import _trellis
from .._arguments import Floats, indices
from .._graph import Graph, native_graphs
from ._bridge import floats, to_numpy
from ._functions import Lengths, soft_viterbi
from ._threads import torchs_team


def occupancies(
    emissions: Tensor,
    lengths: Lengths,
    graphs: Graph | Iterable[Graph],
    arc_scores: Tensor | None = None,
    temperature: float = 1.0,
    *,
    outputs: Tensor | Sequence[int] | None = None,
    by_state: bool = False,
) -> Tensor:
    """The probability of each column in each frame, `[batch, frames, columns]`, as a constant.

    It is taken over the paths to each utterance's entry of `outputs`, or else to all outputs together, and is zero in
    the padding and where there is no path. With `by_state`, the last dimension is the graphs' states. The other
    arguments are those of `soft_viterbi`.
    """
    graphs = list(graphs) if isinstance(graphs, Iterable) else graphs
    emissions = floats("emissions", emissions).detach()
    if by_state:
        emissions, graphs = with_own_columns(emissions, graphs)
    dtype = torch.float64 if emissions.dtype == torch.float64 else torch.float32
    tensors = [emissions] if arc_scores is None else [emissions, floats("arc_scores", arc_scores)]
    inputs = [to_numpy(tensor, dtype) for tensor in tensors]
    operation = _trellis.soft_viterbi(_trellis.lengths_of(lengths, emissions.shape), graphs, temperature, torchs_team)
    scores, tape = operation.apply(inputs, [True, False][: len(inputs)])
    shares = posteriors(scores, temperature) if outputs is None else chosen(scores, indices("outputs", outputs))
    gradient = tape.backward(shares)[0] if tape else None
    return torch.from_numpy(np.zeros_like(inputs[0]) if gradient is None else gradient).to(emissions.device)


def best_paths(
    emissions: Tensor,
    lengths: Lengths,
    graphs: Graph | Iterable[Graph],
    arc_scores: Tensor | None = None,
    *,
    outputs: Tensor | Sequence[int] | None = None,
    by_state: bool = False,
) -> Tensor:
    """The column, or `by_state` the state, of the best path in each frame: `[batch, frames]` of int64.

    It is −1 in the padding and where there is no path. The arguments are those of `occupancies`.
    """
    share, place = occupancies(emissions, lengths, graphs, arc_scores, 0.0, outputs=outputs, by_state=by_state).max(2)
    return torch.where(share > 0, place, -1)


def with_own_columns(emissions: Tensor, graphs: Graph | list[Graph]) -> tuple[Tensor, Graph | list[Graph]]:
    """The same scores, from emissions `[batch, frames, states]` of which each state reads its own column."""
    natives, is_shared = native_graphs(graphs)
    entries = max((native.counts()[3] for native in natives), default=0)
    # One frame is enough to refuse shapes that do not fit, in the usual words.
    soft_viterbi(emissions[:, :1] if emissions.ndim == 3 else emissions, None, graphs, emissions.new_zeros(entries))
    columns = [torch.tensor([column or 0 for column in native.parts()[0]]) for native in natives]
    table = torch.nn.utils.rnn.pad_sequence(columns, batch_first=True).to(emissions.device)
    renumbered = [Graph._of(native.with_own_columns()) for native in natives]
    by_state = emissions.gather(2, table[:, None].expand(*emissions.shape[:2], -1))
    return by_state, renumbered[0] if is_shared else renumbered


def posteriors(scores: Floats, temperature: float) -> Floats:
    """Each output's share of all paths, `[batch, outputs]`."""
    if temperature == 0:
        return chosen(scores, scores.argmax(1).tolist())
    with np.errstate(invalid="ignore", over="ignore"):
        weights = np.nan_to_num(np.exp((scores - scores.max(1, keepdims=True)) / temperature))
    return weights / np.maximum(weights.sum(1, keepdims=True), 1)


def chosen(scores: Floats, outputs: list[int]) -> Floats:
    """1 at each utterance's entry of `outputs`, `[batch, outputs]`."""
    batch, count = scores.shape
    if len(outputs) != batch or max(outputs) >= count:
        raise ValueError(f"`outputs` is {outputs}; give one below {count} for each of the {batch} utterances")
    return (np.arange(count) == np.array(outputs)[:, None]).astype(scores.dtype)
