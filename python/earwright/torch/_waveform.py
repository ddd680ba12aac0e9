"""The operations of the front-ends that take the waveform. Their `lengths` are in samples."""

from torch import Tensor

from .. import _native
from .._arguments import indices, whole
from .._shards import in_shards
from .._trellis import lengths_of
from ._bridge import apply, floats
from ._functions import Lengths
from ._threads import torchs_team

MAX_SAMPLES = 100_000


def waveform_filterbank(
    waveforms: Tensor,
    lengths: Lengths,
    kind: str,
    centres: Tensor,
    widths: Tensor,
    pooling_widths: Tensor | None = None,
    *,
    taps: int = 401,
    window: int = 400,
    shift: int = 160,
    leafs_bounds: bool = False,
) -> Tensor:
    """From `waveforms` `[batch, samples]` to energies `[batch, ⌈samples / shift⌉, channels]`, zero in the padding.

    `kind` is `sinc`, `gabor` or `gammatone`. The `centres` and the full `widths` at half height are `[channels]`, in
    hertz over the sample rate. Frame t is centred on sample `t * shift`. Over its `window`, a sinc filter gives the
    mean of `|y|`, and a gammatone that of `|y|²`. A Gabor filter sums `|y|²` under a Gaussian, whose σ is its
    `pooling_widths` of half the window. With `leafs_bounds`, all three are first clipped as LEAF does.
    """
    samples, size = samples_of(waveforms, lengths), whole("taps", taps, 3, MAX_SAMPLES)
    framing = whole("window", window, 4, MAX_SAMPLES), whole("shift", shift, 1, MAX_SAMPLES)
    filters = [floats("centres", centres), floats("widths", widths)]
    filters += [] if pooling_widths is None else [floats("pooling_widths", pooling_widths)]

    def operation_for(rows: slice) -> _native.Operation:
        return _native.waveform_filterbank(samples[rows], kind, size, framing, bool(leafs_bounds))

    operation = in_shards(operation_for, [count // framing[1] for count in samples], [0], torchs_team)
    return apply(operation, waveforms, *filters, name="`waveform_filterbank`")


def pcen(
    energies: Tensor,
    lengths: Lengths,
    log_alphas: Tensor,
    log_offsets: Tensor,
    log_roots: Tensor,
    smoothing_logits: Tensor,
) -> Tensor:
    """Per-channel energy normalisation of `energies` `[batch, frames, channels]`, whose `lengths` are in frames:

        (E / (M + 10⁻¹²)^α + δ)^r − δ^r,   M[t] = (1 − s) M[t−1] + s E[t],   M[0] = E[0]

    The four arrays are `[channels]`. As in LEAF, α and r count as at most 1.
    """
    operation = _native.pcen(lengths_of(lengths, floats("energies", energies).shape))
    arrays = {"log_alphas": log_alphas, "log_offsets": log_offsets, "log_roots": log_roots}
    checked = [floats(name, own) for name, own in (arrays | {"smoothing_logits": smoothing_logits}).items()]
    return apply(operation, energies, *checked, name="`pcen`")


def stft_magnitudes(waveforms: Tensor, lengths: Lengths, window: Tensor, shift: int = 160) -> Tensor:
    """From `waveforms` `[batch, samples]` to `[batch, ⌈samples / shift⌉, bins]`, zero in the padding.

    Frame t is centred on sample `t * shift`. The transform's size is the `window`'s, rounded up to a power of two.
    """
    operation = _native.stft_magnitudes(samples_of(waveforms, lengths), whole("shift", shift, 1, MAX_SAMPLES))
    return apply(operation, waveforms, floats("window", window), name="`stft_magnitudes`")


def samples_of(waveforms: Tensor, lengths: Lengths) -> list[int]:
    shape = list(floats("waveforms", waveforms).shape)
    if len(shape) != 2 or 0 in shape:
        raise ValueError(f"the waveforms have shape {shape}; give [batch, samples], with one or more of each")
    return [shape[1]] * shape[0] if lengths is None else indices("lengths", lengths, lowest=1)
