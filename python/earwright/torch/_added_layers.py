"""Takes the modules that a user added to a loaded recogniser into its model, or says why not."""

import json
from collections.abc import Iterator
from typing import Any

import torch
from torch import nn

from .._arguments import Floats
from .._model import Model
from .._progress import warn
from ._hosted import Hosted
from ._part import written_as

REMEDY = "register its class with @earwright.layer, and call it between `features` and `emissions`"


def added_layers(name: str, module: nn.Module) -> Iterator[tuple[str, nn.Module]]:
    """The registered layers in `module`, in order. Anything else with numbers of its own is refused."""
    if module in written_as:
        yield name, module
        return
    for own, _ in [*module.named_parameters(name, recurse=False), *module.named_buffers(name, recurse=False)]:
        raise ValueError(f"a model has no place for `{own}`, and would lose it; remove it, or {REMEDY}")
    for child_name, child in module.named_children():
        if name or child_name != "arrays":
            yield from added_layers(f"{name}.{child_name}".lstrip("."), child)


def with_layers(model: Model, layers: list[tuple[str, nn.Module]]) -> Model:
    """`model` with the `layers` after its streams, at their present values."""
    if not layers:
        return model
    try:
        written = json.dumps([written_as[layer] for _, layer in layers])
    except TypeError as error:
        raise ValueError(
            f"a layer has a setting that a model cannot hold ({error}); use numbers, text and lists"
        ) from None
    native, first = model._native.with_layers(written), len(model.settings["frontend"].get("layers", []))
    arrays: dict[str, Floats] = {name: values for name, values, _ in native.parameters()}
    for at, (_, layer) in enumerate(layers, first):
        hosted = Hosted(layer, f"{written_as[layer]['kind']}.all.{at}.")
        arrays |= {name: values for name, values, _ in hosted.starting_arrays()}
    return Model(native.with_parameters(list(arrays.values())))


def check_same_scores(original: Any, rebuilt: Any, layers: list[tuple[str, nn.Module]], trial: torch.Tensor) -> None:
    """Refuses unless the `rebuilt` module scores the `trial` as the `original` does."""
    called: list[nn.Module] = []
    hooks = [layer.register_forward_hook(lambda own, *_: called.append(own)) for _, layer in layers]
    modes = [(module, module.training) for module in original.modules()]
    arguments = trial, torch.tensor([trial.shape[1]])
    try:
        with torch.no_grad():
            scores, expected = original.eval()(*arguments), rebuilt(*arguments)
    finally:
        for hook in hooks:
            hook.remove()
        for module, is_training in modes:
            module.training = is_training
    if layers and not called:
        names = ", ".join(f"`{name}`" for name, _ in layers)
        warn(f"`forward` does not call {names}, so the model has it between the features and the emissions")
    elif not (isinstance(scores, torch.Tensor) and scores.shape == expected.shape and scores.allclose(expected, 1e-4)):
        raise ValueError(f"the model would not give this module's scores; make what you added a layer: {REMEDY}")
