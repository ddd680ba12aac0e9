"""Modules whose `state_dict` says under which settings it was saved."""

import json
from typing import Any

import torch
from torch import Tensor, nn

# PyTorch's name for what `get_extra_state` gives.
KEY = "_extra_state"


class Settled(nn.Module):
    """Refuses a `state_dict` whose numbers would mean something else here. One that names no settings is taken."""

    def _meaning(self) -> dict[str, Any]:
        """The settings that decide it, as JSON holds them."""
        raise NotImplementedError

    def get_extra_state(self) -> Tensor:
        # Whole numbers in a tensor survive safetensors, and the averaging of checkpoints.
        return torch.tensor(list(json.dumps(self._meaning()).encode()))

    def set_extra_state(self, state: Tensor) -> None:
        pass

    def _load_from_state_dict(self, state_dict: dict[str, Any], prefix: str, *others: Any) -> None:
        # PyTorch hands over a copy, and raises the errors together.
        codes, errors = state_dict.setdefault(prefix + KEY, self.get_extra_state()), others[-1]
        saved, own = json.loads(bytes(map(round, codes.tolist()))), self._meaning()
        if changed := [name for name in own if saved.get(name, own[name]) != own[name]]:
            theirs, ours = (", ".join(f"{name}={side[name]!r}" for name in changed) for side in (saved, own))
            errors.append(
                f"{prefix[:-1] or type(self).__name__} was saved with {theirs}, but this one has {ours}; "
                f"make it with the saved settings, or remove `{prefix + KEY}` to load the numbers regardless"
            )
        else:
            super()._load_from_state_dict(state_dict, prefix, *others)
