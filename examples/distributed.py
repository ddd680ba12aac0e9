"""Trains a saved model by MCE under DistributedDataParallel, and checks that two ranks end where one does.

    earwright run quickstart --only mle --out runs/start
    python examples/distributed.py runs/start/models/mle.safetensors

The speech is synthetic, and both ranks run here, on loopback. For several machines, start `train` under `torchrun` and
call `init_process_group("gloo")` with no further argument.
"""

import argparse
import os
import sys
import tempfile
from pathlib import Path

import torch
import torch.distributed as dist
from torch import Tensor
from torch.nn.parallel import DistributedDataParallel

import earwright
import earwright.torch as et

RANKS, STEPS, BATCH = 2, 10, 16
RATES = {"means_0": 0.1, "means_1": 0.01, "exponents_0": 0.01, "bandwidths": 0.01}
# Of how far training moved the parameters. The sums of float32 are taken in another order.
TOLERANCE = 1e-3


def train(model: Path, rank: int, ranks: int) -> dict[str, Tensor]:
    """Each rank takes its share of every batch, and their gradients are averaged."""
    recogniser = et.load(model)
    recogniser.temperature = 1.0
    for name, array in recogniser.arrays.items():
        array.requires_grad_(name in RATES)
    optimiser = torch.optim.SGD([{"params": recogniser.arrays[name], "lr": rate} for name, rate in RATES.items()])
    parallel = DistributedDataParallel(recogniser) if ranks > 1 else recogniser

    items = [item for item in earwright.Corpus.synthetic().read("dev") if item.label in recogniser.labels]
    shuffler = torch.Generator().manual_seed(0)
    for _ in range(STEPS):
        share = [items[pick] for pick in torch.randperm(len(items), generator=shuffler)[:BATCH][rank::ranks]]
        magnitudes, lengths = recogniser.batch([item.samples for item in share], share[0].rate)
        labels = [recogniser.labels.index(item.label) for item in share]
        optimiser.zero_grad()
        et.mce_loss(parallel(magnitudes, lengths) / lengths[:, None], labels).mean().backward()
        optimiser.step()
    return recogniser.state_dict()


def one_of_several(rank: int, model: Path, folder: Path) -> None:
    os.environ["GLOO_SOCKET_IFNAME"] = "lo0" if sys.platform == "darwin" else "lo"
    dist.init_process_group("gloo", init_method=(folder / "meeting").as_uri(), rank=rank, world_size=RANKS)
    torch.save(train(model, rank, RANKS), folder / f"{rank}.pt")
    dist.destroy_process_group()


def distance(first: dict[str, Tensor], second: dict[str, Tensor]) -> float:
    return float(torch.cat([(first[name] - second[name]).flatten() for name in first]).norm())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("model", type=Path, help="of the synthetic words")
    model = parser.parse_args().model
    alone = train(model, 0, 1)
    with tempfile.TemporaryDirectory() as folder:
        torch.multiprocessing.spawn(one_of_several, (model, Path(folder)), nprocs=RANKS)
        together = [torch.load(Path(folder) / f"{rank}.pt") for rank in range(RANKS)]
    moved, apart = distance(alone, et.load(model).state_dict()), max(distance(alone, own) for own in together)
    print(f"training moved the parameters by {moved:.2g}; {RANKS} ranks end {apart:.2g} from one")
    sys.exit(0 if apart < TOLERANCE * moved else 1)


if __name__ == "__main__":
    main()
