"""The operations as modules. PyTorch's optimisers know nothing of the recogniser's bounds and floors."""

import hashlib
import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from .. import _native
from .._arguments import real, whole
from .._filters import Filters
from .._graph import Graph, native_graph
from ._bridge import floats
from ._functions import Lengths, cepstra, deltas, gaussian_filterbank, mce_loss, soft_viterbi, weighted_streams
from ._settled import Settled

# Components that start alike would stay alike.
SPREAD_OF_MEANS = 0.1


class GaussianFilterbank(Settled):
    """Trainable filters, evenly spaced on `scale` between `low_hz` and `high_hz`, neighbours crossing at half height.

    `sample_rate_hz` and `frame_length_ms` say how the magnitudes were made; the defaults are `earwright.magnitudes`'s.
    """

    def __init__(
        self,
        channels: int = 24,
        *,
        sample_rate_hz: int = 8000,
        frame_length_ms: float = 25.0,
        scale: str = "mel",
        low_hz: float = 0.0,
        high_hz: float | None = None,
    ) -> None:
        super().__init__()
        audio = {
            "sample_rate_hz": whole("sample_rate_hz", sample_rate_hz),
            "frame_length_ms": real("frame_length_ms", frame_length_ms, 0, 1e6),
        }
        bank = {
            "channels": whole("channels", channels),
            "scale": scale,
            "low_hz": real("low_hz", low_hz, 0, 1e6),
            "high_hz": None if high_hz is None else real("high_hz", high_hz, 0, 1e6),
        }
        hertz, positions, *start = _native.gaussian_filters(json.dumps(audio), json.dumps(bank))
        self._hertz, self._start, self.positions = np.array(hertz), np.array(start), np.array(positions)
        self.log_centres, self.log_betas, self.log_gains = (nn.Parameter(torch.tensor(values)) for values in start)
        self._axis = {"sample_rate_hz": audio["sample_rate_hz"], "scale": scale, "bins": len(hertz)}

    def _meaning(self) -> dict[str, Any]:
        # A module that was pickled whole may have none.
        return getattr(self, "_axis", {})

    def forward(self, magnitudes: Tensor, lengths: Lengths = None) -> Tensor:
        """From `[batch, frames, bins]` to log10 energies `[batch, frames, channels]`."""
        return gaussian_filterbank(
            magnitudes, lengths, self.positions, self.log_centres, self.log_betas, self.log_gains
        )

    @property
    def filters(self) -> Filters:
        """The filters as they started and as they are now. Centres and widths are measured within the bins' range."""
        now = torch.stack([self.log_centres, self.log_betas, self.log_gains]).double().numpy(force=True)
        centres, betas, gains = np.exp(np.stack([now, self._start], 1))
        responses = gains[..., None] * np.exp(-betas[..., None] * (centres[..., None] - self.positions) ** 2)
        half_widths = np.sqrt(np.log(2) / betas[0])
        low, middle, high = (
            np.interp(centres[0] + side * half_widths, self.positions, self._hertz) for side in (-1, 0, 1)
        )
        return Filters(self._hertz, responses[0], responses[1], middle, high - low)

    def extra_repr(self) -> str:
        return f"channels={len(self.log_centres)}, bins={len(self.positions)}"


class Cepstra(Settled):
    """`cepstra`, as a module."""

    def __init__(self, count: int = 12, *, c0: bool = False) -> None:
        super().__init__()
        self.count, self.c0 = count, c0

    def _meaning(self) -> dict[str, Any]:
        return {"count": int(self.count), "c0": bool(self.c0)}

    def forward(self, log_energies: Tensor) -> Tensor:
        """From `[batch, frames, channels]` to `[batch, frames, count]`, or one more with `c0`."""
        return cepstra(log_energies, self.count, c0=self.c0)


class Deltas(Settled):
    """`deltas`, as a module."""

    def __init__(self, reach: int = 2) -> None:
        super().__init__()
        self.reach = reach

    def _meaning(self) -> dict[str, Any]:
        return {"reach": int(self.reach)}

    def forward(self, features: Tensor, lengths: Lengths = None) -> Tensor:
        """From `[batch, frames, dims]` to their slopes, of the same shape."""
        return deltas(features, lengths, self.reach)


class GaussianMixtures(nn.Module):
    """For each of `states` and each stream, a mixture of `components` diagonal Gaussians and an exponent.

    `stream_dims` is the width of the one stream, or of each.
    Weights start equal, σs and exponents at 1, and means near 0.
    """

    def __init__(self, states: int, components: int, stream_dims: int | Sequence[int]) -> None:
        super().__init__()
        size = whole("states", states, 1), whole("components", components, 1)
        widths = stream_dims if isinstance(stream_dims, Sequence) else [stream_dims]
        self.stream_dims = [whole("stream_dims", width, 1) for width in widths]
        self.means = nn.ParameterList(SPREAD_OF_MEANS * torch.randn(*size, dims) for dims in self.stream_dims)
        self.log_sigmas = nn.ParameterList(torch.zeros(*size, dims) for dims in self.stream_dims)
        self.weight_logits = nn.ParameterList(torch.zeros(size) for _ in self.stream_dims)
        self.exponents = nn.Parameter(torch.ones(len(self.stream_dims), states))

    def forward(self, features: Tensor | Sequence[Tensor], lengths: Lengths = None) -> Tensor:
        """From `[batch, frames, dims]`, the streams side by side or in a list, to `[batch, frames, states]`."""
        streams = features if isinstance(features, Sequence) else self._split(features)
        log_weights = [logits.log_softmax(1) for logits in self.weight_logits]
        return weighted_streams(streams, lengths, list(zip(self.means, self.log_sigmas, log_weights)), self.exponents)

    def _split(self, features: Tensor) -> Sequence[Tensor]:
        shape, width = list(floats("features", features).shape), sum(self.stream_dims)
        if shape[-1:] != [width]:
            raise ValueError(f"the features have shape {shape}, but the mixtures take [_, _, {width}]")
        return features.split(self.stream_dims, -1)


class SoftViterbi(Settled):
    """`soft_viterbi` over one `graph`, with any arc scores trainable. They start at `arc_scores`, or else at 0."""

    def __init__(self, graph: Graph, arc_scores: Tensor | None = None, temperature: float = 1.0) -> None:
        super().__init__()
        native_graph(graph)
        self.graph, self.temperature = graph, temperature
        start = torch.zeros(graph.arc_score_count) if arc_scores is None else floats("arc_scores", arc_scores)
        self.arc_scores = nn.Parameter(start.detach().clone()) if graph.arc_score_count else None

    def _meaning(self) -> dict[str, Any]:
        columns, links, starts, outputs = self.graph._native.parts()
        # Labels change no score, and the order of the arcs is the compiled part's affair.
        paths = json.dumps([columns, sorted(link[:4] for link in links), sorted(starts), outputs])
        return {"graph": hashlib.sha256(paths.encode()).hexdigest()[:16]}

    def forward(self, emissions: Tensor, lengths: Lengths = None) -> Tensor:
        """From `[batch, frames, columns]` to `[batch, outputs]`."""
        return soft_viterbi(emissions, lengths, self.graph, self.arc_scores, self.temperature)


class WordModels(Settled):
    """`words` left-to-right models of `states` each, numbered word after word, with trainable transitions."""

    def __init__(self, words: int, states: int, temperature: float = 1.0) -> None:
        super().__init__()
        count = whole("words", words, 1) * whole("states", states, 1)
        self.graph = Graph.union(Graph.left_to_right(range(first, first + states)) for first in range(0, count, states))
        self.temperature = temperature
        self.stay_logits = nn.Parameter(torch.zeros(count))

    def _meaning(self) -> dict[str, Any]:
        return {"words": self.graph.outputs, "states": len(self.stay_logits) // self.graph.outputs}

    @property
    def arc_scores(self) -> Tensor:
        """The log probabilities of staying in each state and of leaving it, `[2 × words × states]`."""
        return nn.functional.logsigmoid(torch.stack([self.stay_logits, -self.stay_logits], 1)).flatten()

    def forward(self, emissions: Tensor, lengths: Lengths = None) -> Tensor:
        """From `[batch, frames, words × states]` to `[batch, words]`; −∞ if there are fewer frames than states."""
        return soft_viterbi(emissions, lengths, self.graph, self.arc_scores, self.temperature)


class MCELoss(nn.Module):
    """The mean of `mce_loss` over a batch."""

    def __init__(self, eta: float = 2.0, alpha: float = 1.0) -> None:
        super().__init__()
        self.eta, self.alpha = eta, alpha

    def forward(self, scores: Tensor, labels: Tensor | Sequence[int]) -> Tensor:
        """From `[batch, words]`, usually divided by the lengths, to one number."""
        return mce_loss(scores, labels, self.eta, self.alpha).mean()
