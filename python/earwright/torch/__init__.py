"""earwright's operations as PyTorch autograd functions and modules.

    magnitudes ─ gaussian_filterbank ─ cepstra ─ deltas ─ weighted_streams ─ soft_viterbi ─ mce_loss ─▶ loss
    waveforms ─ stft_magnitudes, or waveform_filterbank and then pcen or a logarithm

A batch is `[batch, frames, width]`, and `lengths` `[batch]` say which frames are real; `None` means all. What the
padding holds, even NaN, reaches no result and no gradient.

float32 takes earwright's kernels, and float64 its composed operations, so `torch.autograd.gradcheck` works. Half
precision is computed in float32. All run on the host's processor: tensors on another device are copied there and back.
The mixtures and the trellis share a large batch among PyTorch's OpenMP threads.

`soft_viterbi`, `cepstra` and `deltas` have forward mode and second derivatives. A mode that an operation lacks raises
`NotImplementedError`.
"""

from importlib.util import find_spec

if find_spec("torch") is None:
    raise ModuleNotFoundError("this part of earwright needs PyTorch; run `pip install torch`", name="torch")

from ._front_ends import PCEN, GaborFilterbank, GammatoneFilterbank, Leaf, SincFilterbank, TrainableStft
from ._functions import (
    cepstra,
    deltas,
    expected_cost,
    gaussian_filterbank,
    mce_loss,
    mixture_scores,
    soft_viterbi,
    weighted_streams,
)
from ._modules import Cepstra, Deltas, GaussianFilterbank, GaussianMixtures, MCELoss, SoftViterbi, WordModels
from ._paths import best_paths, occupancies
from ._recogniser import Recogniser, load
from ._waveform import pcen, stft_magnitudes, waveform_filterbank

__all__ = [
    "PCEN",
    "Cepstra",
    "Deltas",
    "GaborFilterbank",
    "GammatoneFilterbank",
    "GaussianFilterbank",
    "GaussianMixtures",
    "Leaf",
    "MCELoss",
    "Recogniser",
    "SincFilterbank",
    "SoftViterbi",
    "TrainableStft",
    "WordModels",
    "best_paths",
    "cepstra",
    "deltas",
    "expected_cost",
    "gaussian_filterbank",
    "load",
    "mce_loss",
    "mixture_scores",
    "occupancies",
    "pcen",
    "soft_viterbi",
    "stft_magnitudes",
    "waveform_filterbank",
    "weighted_streams",
]
