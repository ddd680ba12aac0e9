import jax
import jax.numpy as jnp
import numpy as np
import pytest
import torch

import earwright.jax as ej
import earwright.torch as et
from earwright import Graph

WORDS = Graph.union([Graph.left_to_right([0, 1]), Graph.left_to_right([2, 1, 3])])
RANDOM = np.random.default_rng(0)
EMISSIONS, ARCS = RANDOM.normal(size=(2, 7, 4)).astype("f"), RANDOM.normal(size=8).astype("f")


@pytest.mark.parametrize("graphs", [WORDS, [Graph.ctc([1, 2, 3]), Graph.left_to_right([3, 0])]])
def test_the_gradient_under_jit_is_torchs(graphs):
    @jax.jit
    def loss(emissions, arcs, lengths):
        return jnp.square(ej.soft_viterbi(jnp.tanh(emissions), lengths, graphs, arcs, 0.5)).sum()

    value, gradients = jax.jit(jax.value_and_grad(loss, (0, 1)))(EMISSIONS, ARCS, jnp.array([7, 4]))
    leaves = [torch.tensor(values, requires_grad=True) for values in (EMISSIONS, ARCS)]
    expected = et.soft_viterbi(leaves[0].tanh(), [7, 4], graphs, leaves[1], 0.5).square().sum()
    assert value == pytest.approx(expected.item(), rel=1e-5)
    for ours, theirs in zip(gradients, torch.autograd.grad(expected, leaves), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-4, atol=1e-5)


def test_vmap_without_arc_scores_or_lengths():
    occupancies = jax.vmap(jax.grad(lambda emissions: ej.soft_viterbi(emissions, None, Graph.ctc([1])).sum()))
    found = occupancies(jnp.stack([EMISSIONS, -EMISSIONS]))
    np.testing.assert_allclose(found[1], et.occupancies(torch.tensor(-EMISSIONS), None, Graph.ctc([1])), atol=1e-6)


@pytest.mark.parametrize(
    ("lengths", "graph", "message"),
    [([7, 8], Graph.ctc([1]), "does not hold"), ([7, 0], WORDS, "is 0"), (None, Graph.ctc([9]), "a graph reads")],
)
def test_bad_shapes_are_refused_while_tracing(lengths, graph, message):
    with pytest.raises(ValueError, match=message):
        jax.jit(lambda emissions: ej.soft_viterbi(emissions, lengths, graph))(EMISSIONS)
