"""Soft Viterbi for JAX, under `jit`, `grad` and `vmap`.

It runs on the host's processor, through a callback, so arrays on another device go there and back. float32 takes the
kernels, and float64 the composed operations. There are no second derivatives and no forward mode.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from . import _trellis
from ._arguments import Floats, packed
from ._graph import Graph

try:
    import jax
    import jax.numpy as jnp
except ModuleNotFoundError as missing:
    raise ModuleNotFoundError("earwright.jax needs JAX; run `pip install jax`", name=missing.name) from missing

__all__ = ["soft_viterbi"]


def soft_viterbi(
    emissions: Any, lengths: Any, graphs: Graph | Iterable[Graph], arc_scores: Any = None, temperature: float = 1.0
) -> jax.Array:
    """From `emissions` `[batch, frames, columns]` to the score of each output of the graphs, `[batch, outputs]`.

    The arguments are those of `earwright.torch.soft_viterbi`. `emissions`, `lengths` and `arc_scores` may be traced;
    the graphs and the temperature are fixed when a function is compiled.
    """
    graphs = list(graphs) if isinstance(graphs, Iterable) else graphs
    inputs = [jnp.asarray(values) for values in (emissions, arc_scores) if values is not None]
    if not all(jnp.issubdtype(values.dtype, jnp.floating) for values in inputs):
        raise TypeError(f"the emissions and arc scores hold {[str(values.dtype) for values in inputs]}; give floats")
    dtype = jnp.result_type(*inputs, jnp.float32)
    frames = checked_lengths(lengths, inputs[0].shape)

    def apply(frames: Any, inputs: list[Any], wants_gradient: bool) -> Any:
        operation = _trellis.soft_viterbi(np.asarray(frames).tolist(), graphs, temperature)
        return operation.apply([packed(values, dtype) for values in inputs], [wants_gradient] * len(inputs))

    def values_of(frames: Any, inputs: list[Any]) -> Floats:
        return apply(frames, inputs, False)[0]

    def gradients(frames: Any, inputs: list[Any], upstream: Any) -> list[Floats]:
        found = apply(frames, inputs, True)[1].backward(packed(upstream, dtype))
        return [np.zeros(values.shape, dtype) if own is None else own for values, own in zip(inputs, found)]

    # A trial on one frame refuses bad shapes here, where the exception keeps its type, and gives the result's shape.
    shape = inputs[0].shape
    trial = [np.zeros((shape[0], 1, shape[2])), *(np.zeros(values.shape) for values in inputs[1:])]
    scores_like = jax.ShapeDtypeStruct(values_of([1] * shape[0], trial).shape, dtype)

    @jax.custom_vjp
    def scores(frames: jax.Array, inputs: list[jax.Array]) -> jax.Array:
        return jax.pure_callback(values_of, scores_like, frames, inputs, vmap_method="sequential")

    def forward(frames: jax.Array, inputs: list[jax.Array]) -> Any:
        return scores(frames, inputs), (frames, inputs)

    def backward(saved: Any, upstream: jax.Array) -> Any:
        gradients_like = [jax.ShapeDtypeStruct(values.shape, dtype) for values in saved[1]]
        return None, jax.pure_callback(gradients, gradients_like, *saved, upstream, vmap_method="sequential")

    scores.defvjp(forward, backward)
    return scores(frames, [values.astype(dtype) for values in inputs])


def checked_lengths(lengths: Any, shape: tuple[int, ...]) -> jax.Array:
    """Traced lengths can be checked only when they are known, and JAX then raises its own exception."""
    if len(shape) != 3 or 0 in shape:
        raise ValueError(f"the emissions have shape {list(shape)}, but need 3 dimensions, none of them empty")
    is_traced = any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(lengths))
    known = [1] if is_traced else _trellis.lengths_of(lengths, shape)
    frames = jnp.asarray(lengths if is_traced else known)
    if frames.shape != shape[:1] or max(known) > shape[1]:
        raise ValueError(f"the emissions have shape {list(shape)}, which does not hold the lengths {lengths}")
    if not jnp.issubdtype(frames.dtype, jnp.integer):
        raise TypeError(f"`lengths` holds {frames.dtype}; give whole numbers")
    return frames
