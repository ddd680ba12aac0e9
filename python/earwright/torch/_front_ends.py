"""The front-ends that take the waveform, as modules. Their `lengths` are in samples."""

import json
import math
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn

from .. import _native
from .._arguments import on_host, real, whole
from ._bridge import apply
from ._functions import Lengths
from ._settled import Settled
from ._waveform import pcen, samples_of, stft_magnitudes, waveform_filterbank

SINC_MS = 250 / 16
POOLING_WIDTH = 0.4
# LEAF's filters start as wide as the roots of mel triangles, in spacings.
LEAFS_WIDTH = 1.5
LEAFS_LOWEST_ENERGY = 1e-5


class Framed(Settled):
    def __init__(self, sample_rate: int, frame_length_ms: float, frame_shift_ms: float) -> None:
        super().__init__()
        self.sample_rate = whole("sample_rate", sample_rate, 2000, 192_000)
        times = real("frame_length_ms", frame_length_ms, 2, 500), real("frame_shift_ms", frame_shift_ms, 1, 500)
        self.window_samples, self.shift_samples = (int(ms * self.sample_rate / 1000 + 0.5) for ms in times)

    def _meaning(self) -> dict[str, Any]:
        return {"sample_rate": self.sample_rate}

    def frame_lengths(self, lengths: Tensor | Sequence[int]) -> Tensor:
        """The frames of waveforms that have these `lengths` in samples."""
        return -(-torch.as_tensor(lengths) // self.shift_samples)


class BandPasses(Framed):
    kind: str

    def __init__(
        self,
        channels: int = 40,
        sample_rate: int = 16000,
        *,
        frame_length_ms: float = 25.0,
        frame_shift_ms: float = 10.0,
        taps: int | None = None,
        scale: str = "mel",
        low_hz: float = 0.0,
        high_hz: float | None = None,
        start_hz: Any = None,
    ) -> None:
        """The filters are evenly spaced on `scale`, neighbours crossing at half height. Or else `start_hz`
        `[channels, 2]` has each one's centre and width. They move on that scale, as logarithms."""
        super().__init__(sample_rate, frame_length_ms, frame_shift_ms)
        self.taps, self.scale = self._usual_taps() if taps is None else whole("taps", taps), scale
        bank = {
            "kind": self.kind,
            "channels": whole("channels", channels),
            "taps": self.taps,
            "scale": scale,
            "low_hz": real("low_hz", low_hz, 0, 1e6),
            "high_hz": None if high_hz is None else real("high_hz", high_hz, 0, 1e6),
            "start_hz": [] if start_hz is None else on_host(start_hz).tolist(),
        }
        start = _native.gaussian_filters(json.dumps({"sample_rate_hz": self.sample_rate}), json.dumps(bank))[2:4]
        self.log_centres, self.log_betas = (nn.Parameter(torch.tensor(values)) for values in start)

    def _usual_taps(self) -> int:
        return self.window_samples | 1

    def _meaning(self) -> dict[str, Any]:
        return super()._meaning() | {"kind": self.kind, "scale": self.scale}

    def _bands(self) -> Tensor:
        operation = _native.filter_bands(self.scale, self.sample_rate)
        return apply(operation, self.log_centres, self.log_betas, name=f"`{type(self).__name__}`")

    @property
    def centres_hz(self) -> Tensor:
        """`[channels]`, as they are now."""
        return self._bands()[0] * self.sample_rate

    @property
    def widths_hz(self) -> Tensor:
        """The full widths at half height, `[channels]`."""
        return self._bands()[1] * self.sample_rate

    def _pooling_widths(self) -> Tensor | None:
        return None

    def forward(self, waveforms: Tensor, lengths: Lengths = None) -> Tensor:
        """From `[batch, samples]` to energies `[batch, frames, channels]`, with no logarithm."""
        (centres, widths), pooling = self._bands(), self._pooling_widths()
        sizes = {"taps": self.taps, "window": self.window_samples, "shift": self.shift_samples}
        return waveform_filterbank(
            waveforms, lengths, self.kind, centres, widths, pooling, leafs_bounds=pooling is not None, **sizes
        )

    def extra_repr(self) -> str:
        return f"channels={len(self.log_centres)}, sample_rate={self.sample_rate}, taps={self.taps}"


class SincFilterbank(BandPasses):
    """SincNet's filters, rectified and averaged over each frame. At 16 kHz they have 251 taps."""

    kind = "sinc"

    def _usual_taps(self) -> int:
        return round(SINC_MS * self.sample_rate / 1000) | 1


class GammatoneFilterbank(BandPasses):
    """Complex gammatone filters of order four, whose power is averaged over each frame."""

    kind = "gammatone"


class GaborFilterbank(BandPasses):
    """LEAF's filters and their Gaussian pooling, within its bounds."""

    kind = "gabor"

    def __init__(self, channels: int = 40, sample_rate: int = 16000, **settings: Any) -> None:
        super().__init__(channels, sample_rate, **settings)
        self.log_pooling_widths = nn.Parameter(torch.full_like(self.log_centres, math.log(POOLING_WIDTH)))

    def _pooling_widths(self) -> Tensor:
        return self.log_pooling_widths.clamp(max=0).exp()


class PCEN(nn.Module):
    """`pcen` with trainable values for each channel. They start as LEAF's do."""

    def __init__(
        self, channels: int, *, alpha: float = 0.96, offset: float = 2.0, root: float = 0.5, smoothing: float = 0.04
    ) -> None:
        super().__init__()
        share = real("smoothing", smoothing, 1e-6, 1 - 1e-6)
        starts = real("alpha", alpha, 1e-6, 1), real("offset", offset, 1e-6, 1e6), real("root", root, 1e-6, 1)
        self.log_alphas, self.log_offsets, self.log_roots, self.smoothing_logits = (
            nn.Parameter(torch.full((whole("channels", channels, 1),), math.log(start)))
            for start in (*starts, share / (1 - share))
        )

    def forward(self, energies: Tensor, lengths: Lengths = None) -> Tensor:
        """From `[batch, frames, channels]` to the same shape. These `lengths` are in frames."""
        return pcen(energies, lengths, self.log_alphas, self.log_offsets, self.log_roots, self.smoothing_logits)


class Leaf(nn.Module):
    """LEAF: a `GaborFilterbank`, whose settings it takes, and then `PCEN`. It starts as the paper's does."""

    def __init__(self, channels: int = 40, sample_rate: int = 16000, **settings: Any) -> None:
        super().__init__()
        self.filterbank = GaborFilterbank(channels, sample_rate, **{"low_hz": 60.0} | settings)
        self.pcen = PCEN(channels)
        if settings.get("start_hz") is None:
            self.filterbank.log_betas.data -= 2 * math.log(LEAFS_WIDTH)

    def frame_lengths(self, lengths: Tensor | Sequence[int]) -> Tensor:
        """The frames of waveforms that have these `lengths` in samples."""
        return self.filterbank.frame_lengths(lengths)

    def forward(self, waveforms: Tensor, lengths: Lengths = None) -> Tensor:
        """From `[batch, samples]` to `[batch, frames, channels]`."""
        energies = self.filterbank(waveforms, lengths).clamp(min=LEAFS_LOWEST_ENERGY)
        return self.pcen(energies, self.frame_lengths(samples_of(waveforms, lengths)))


class TrainableStft(Framed):
    """`stft_magnitudes` with a trainable window, which starts as Hamming's. A `GaussianFilterbank` can follow it."""

    def __init__(
        self, sample_rate: int = 16000, *, frame_length_ms: float = 25.0, frame_shift_ms: float = 10.0
    ) -> None:
        super().__init__(sample_rate, frame_length_ms, frame_shift_ms)
        self.window = nn.Parameter(torch.hamming_window(self.window_samples, periodic=False))

    def forward(self, waveforms: Tensor, lengths: Lengths = None) -> Tensor:
        """From `[batch, samples]` to `[batch, frames, bins]`."""
        return stft_magnitudes(waveforms, lengths, self.window, self.shift_samples)
