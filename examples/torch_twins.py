"""A built-in layer, front-end, emission model and objective, each written again in plain PyTorch.

    earwright --import examples/torch_twins.py run quickstart --set 'frontend.trunk={ kind = "torch-cepstra" }'

They are starting points for parts of your own, and the tests hold their gradients to the built-in ones'.
"""

import math

import torch
from torch import Tensor, nn

import earwright


def neighbours(x: Tensor, lengths: Tensor, reach: int) -> Tensor:
    """From `[batch, frames, dims]` to `[batch, frames, 2 reach + 1, dims]`. Each utterance's edge frames repeat."""
    batch, frames, dims = x.shape
    around = (torch.arange(frames)[:, None] + torch.arange(-reach, reach + 1)).clamp(min=0)
    rows = torch.minimum(around, lengths[:, None, None] - 1) + frames * torch.arange(batch)[:, None, None]
    return x.flatten(0, 1).index_select(0, rows.flatten()).view(batch, frames, -1, dims)


@earwright.layer("torch-convolution")
class Convolution(nn.Module):
    def __init__(self, features: int, channels: int = 32, width: int = 3) -> None:
        super().__init__()
        self.reach, self.linear = width // 2, nn.Linear(width * features, channels)

    def forward(self, x: Tensor, lengths: Tensor) -> Tensor:
        output: Tensor = self.linear(neighbours(x, lengths, self.reach).flatten(2))
        return (output.square() + 0.05).sqrt() + output


@earwright.frontend("torch-cepstra")
class Cepstra(nn.Module):
    """Gaussian filters on the mel scale, then the cepstra and their deltas as two streams."""

    def __init__(self, bins_hz: list[float], channels: int = 24, cepstra: int = 12, delta_frames: int = 2) -> None:
        super().__init__()
        self.mels = 2595 * torch.log10(1 + torch.tensor(bins_hz, dtype=torch.float64) / 700)
        spacing = self.mels[-1].item() / (channels + 1)
        self.log_centres = nn.Parameter((spacing * torch.arange(1, channels + 1)).log())
        self.log_betas = nn.Parameter(torch.full([channels], math.log(4 * math.log(2) / spacing**2)))
        self.log_gains = nn.Parameter(torch.zeros(channels))
        middles = torch.arange(channels, dtype=torch.float64)[:, None] + 0.5
        self.cosines = torch.cos(middles * torch.arange(1, cepstra + 1) * math.pi / channels)
        offsets = torch.arange(-delta_frames, delta_frames + 1, dtype=torch.float64)
        self.reach, self.regression = delta_frames, offsets / offsets.square().sum()

    def forward(self, magnitudes: Tensor, lengths: Tensor) -> list[Tensor]:
        exponents = self.log_gains - self.log_betas.exp() * (self.log_centres.exp() - self.mels[:, None]).square()
        # Far smaller responses would be subnormal numbers, which are slow.
        energies = magnitudes @ exponents.clamp(min=-50).exp()
        cepstra = energies.clamp(min=1e-6).log10() @ self.cosines
        return [cepstra, self.regression @ neighbours(cepstra, lengths, self.reach)]


@earwright.emission("torch-linear")
class Linear(nn.Module):
    def __init__(self, features: int, states: int) -> None:
        super().__init__()
        self.weights, self.biases = nn.Parameter(torch.zeros(features, states)), nn.Parameter(torch.zeros(states))

    def forward(self, features: Tensor) -> Tensor:
        return features @ self.weights + self.biases


@earwright.objective("torch-mce")
def mce(p: earwright.Pass[Tensor], eta: float = 2.0, alpha: float = 1.0) -> Tensor:
    scores, labels = p.scores / p.lengths[:, None], p.labels[:, None]
    rivals = (eta * scores).scatter(1, labels, -math.inf).logsumexp(1) - math.log(scores.shape[1] - 1)
    return torch.sigmoid(alpha * (rivals / eta - scores.gather(1, labels)[:, 0]))
