"""Every mode of differentiation is right, or raises an error that names the operation."""

import math

import jax
import pytest
import torch
from test_torch import OPERATIONS
from torch import func
from torch.autograd import forward_ad, functional

import earwright.jax as ej
import earwright.torch as et
from earwright import Arc, Graph

WORDS = Graph.union([Graph.left_to_right([0, 1]), Graph.left_to_right([2, 1, 3])])
# Junctions in a row that start and end paths, an entry that counts twice, and outputs that share a state.
TANGLE = Graph(
    [None, 0, 2, None, None],
    [
        *(Arc(0, 1, [0]), Arc(0, 2, [1], 0.3), Arc(1, 1, [2, 2]), Arc(1, 2), Arc(2, 3, [3, 0]), Arc(1, 3, [4])),
        *(Arc(3, 4, [5]), Arc(4, 1, [6], -0.2), Arc(4, 2), Arc(3, 2, [7])),
    ],
    starts=[0, 2],
    outputs=[[4], [1, 2], [2, 3]],
)
GRAPHS = {
    "words": WORDS,
    "tangle": TANGLE,
    "one output": WORDS.closure(),
    "one each": [Graph.ctc([1, 2]), TANGLE],
}
# The second utterance is too short for the second word.
LENGTHS = [4, 2]


def drawn(*shapes, dtype=torch.float64):
    generator = torch.Generator().manual_seed(0)
    return tuple(torch.randn(shape, generator=generator, dtype=torch.float64).to(dtype) for shape in shapes)


def listed(emissions, lengths, graphs, arcs, temperature):
    """The possible outputs' scores from lists of their paths, in PyTorch's own operations."""
    found = []
    for rows, length, graph in zip(emissions, lengths, graphs if isinstance(graphs, list) else [graphs] * 2):
        columns, _, starts, outputs = graph._native.parts()
        open_paths, ended = [(start, 0, arcs.new_zeros(())) for start in starts], []
        while open_paths:
            state, frame, score = open_paths.pop()
            if columns[state] is not None:
                if frame == length:
                    continue
                frame, score = frame + 1, score + rows[frame, columns[state]]
            ended += [(state, score)] * (frame == length)
            for arc in (arc for arc in graph.arcs if arc.source == state):
                open_paths.append((arc.target, frame, score + arc.fixed + sum(arcs[at] for at in arc.entries)))
        for ends in outputs:
            if scores := [score for state, score in ended if state in ends]:
                each = torch.stack(scores)
                found.append(temperature * (each / temperature).logsumexp(0) if temperature else each.max())
    return torch.stack(found)


def both(graphs, temperature):
    def ours(emissions, arcs):
        scores = et.soft_viterbi(emissions, LENGTHS, graphs, arcs, temperature)
        return scores.flatten()[possible]

    possible = (
        et.soft_viterbi(torch.zeros(2, 4, 4), LENGTHS, graphs, torch.zeros(8)).flatten().isfinite().nonzero()[:, 0]
    )
    return ours, lambda emissions, arcs: listed(emissions, LENGTHS, graphs, arcs, temperature)


def penalty(function, inputs, _):
    leaves = [tensor.clone().requires_grad_() for tensor in inputs]
    first = torch.autograd.grad(function(*leaves).sin().sum(), leaves, create_graph=True)
    return torch.autograd.grad(sum(own.square().sum() for own in first), leaves)


def dual(function, inputs, directions):
    with forward_ad.dual_level():
        return forward_ad.unpack_dual(function(*map(forward_ad.make_dual, inputs, directions))).tangent


def loss_of(function):
    return lambda *inputs: function(*inputs).sin().sum()


FORWARD = {
    "forward_ad": dual,
    "func.jvp": lambda function, inputs, directions: func.jvp(function, inputs, directions)[1],
    "functional.jvp": lambda function, inputs, directions: functional.jvp(function, inputs, directions)[1],
}
SECOND = {
    "penalty": penalty,
    "hvp": lambda function, inputs, directions: functional.hvp(loss_of(function), inputs, directions)[1],
    "vhp": lambda function, inputs, directions: functional.vhp(loss_of(function), inputs, directions)[1],
    "jvp of grad": lambda function, inputs, directions: func.jvp(func.grad(loss_of(function)), inputs, directions)[1],
    "grad of jvp": lambda function, inputs, directions: func.grad(
        lambda *inputs: func.jvp(loss_of(function), inputs, directions)[1]
    )(*inputs),
}
MODES = FORWARD | SECOND


@pytest.mark.parametrize("temperature", [0.0, 0.7])
@pytest.mark.parametrize("name", GRAPHS)
def test_every_mode_gives_what_the_listed_paths_give(name, temperature):
    emissions, arcs, *directions = drawn((2, 4, 4), (8,), (2, 4, 4), (8,))
    emissions[1, 2:] = math.nan
    ours, theirs = both(GRAPHS[name], temperature)
    for along in (tuple(directions), (directions[0], torch.zeros_like(arcs))):
        for derive in MODES.values():
            expected = derive(theirs, (emissions, arcs), along)
            torch.testing.assert_close(derive(ours, (emissions, arcs), along), expected, rtol=1e-10, atol=1e-10)
            single = derive(ours, (emissions.float(), arcs.float()), tuple(own.float() for own in along))
            torch.testing.assert_close(single, expected, rtol=1e-4, atol=1e-4, check_dtype=False)


def test_the_whole_hessian():
    inputs, (ours, theirs) = drawn((2, 4, 4), (8,)), map(loss_of, both(WORDS, 1.0))
    expected = functional.hessian(theirs, inputs)
    torch.testing.assert_close(functional.hessian(ours, inputs), expected)
    torch.testing.assert_close(func.hessian(ours, (0, 1))(*inputs), expected)


@pytest.mark.parametrize("temperature", [0.0, 0.7])
@pytest.mark.parametrize("name", GRAPHS)
def test_torchs_gradgradcheck_passes(name, temperature):
    inputs, function = [own.requires_grad_() for own in drawn((2, 4, 4), (8,))], both(GRAPHS[name], temperature)[0]
    assert torch.autograd.gradgradcheck(function, inputs, fast_mode=True, check_fwd_over_rev=True)
    assert torch.autograd.gradcheck(function, inputs, fast_mode=True, check_forward_ad=True)


def test_a_large_batch_in_shards_bends_as_its_utterances_do():
    inputs, graphs = drawn((2, 900, 4), (8,), dtype=torch.float32), [WORDS, Graph.left_to_right([3, 0])]

    def scores(rows, emissions, arcs):
        found = et.soft_viterbi(emissions[rows], None, graphs[rows], arcs)
        return found[found.isfinite()].sum()

    def bent(function):
        return functional.vhp(function, inputs, tuple(own.cos() for own in inputs))[1]

    apart = bent(lambda *inputs: scores(slice(1), *inputs) + scores(slice(1, 2), *inputs))
    torch.testing.assert_close(bent(lambda *inputs: scores(slice(2), *inputs)), apart)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("name", ["cepstra", "deltas"])
def test_the_linear_operations_have_every_mode(name, mode):
    function, shapes = OPERATIONS[name]
    values, direction = drawn(*shapes * 2)
    matrix = functional.jacobian(function, values)
    expected = MODES[mode](lambda values: torch.tensordot(matrix, values, 3), (values,), (direction,))
    torch.testing.assert_close(MODES[mode](function, (values,), (direction,)), expected)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    ("name", "called"),
    [("mixtures", "mixture_scores"), ("streams", "weighted_streams"), ("cost", "expected_cost"), ("mce", "mce_loss")],
)
def test_a_mode_that_is_lacking_raises(name, called, mode):
    function, shapes = OPERATIONS[name]
    with pytest.raises(NotImplementedError, match=f"`{called}`.* has no .*(forward mode|second derivatives)"):
        MODES[mode](function, drawn(*shapes), drawn(*shapes))


def test_a_constant_gradient_from_above_hides_no_second_derivative():
    bank, magnitudes = et.GaussianFilterbank(3), torch.ones(1, 2, 129)
    with pytest.raises(NotImplementedError, match="`gaussian_filterbank` has no second derivatives"):
        functional.hessian(lambda values: bank(values).sum(), magnitudes)


def test_what_soft_viterbi_lacks_raises():
    (emissions, arcs), function = drawn((2, 4, 4), (8,)), loss_of(both(WORDS, 1.0)[0])

    def along(scale):
        return function(scale * emissions, arcs)

    scale = torch.ones((), dtype=torch.float64, requires_grad=True)
    (first,) = torch.autograd.grad(along(scale), scale, create_graph=True)
    (second,) = torch.autograd.grad(first, scale, create_graph=True)
    for derive, message in [
        (lambda: second.backward(), "`soft_viterbi` has no third derivatives"),
        (lambda: func.grad(func.grad(func.grad(along)))(scale), "`soft_viterbi` has no third derivatives"),
        (lambda: func.jacfwd(func.grad(func.grad(along)))(scale), "`soft_viterbi` has no third derivatives"),
        (lambda: func.jacfwd(func.hessian(along))(scale), "`soft_viterbi` has no (third|forward mode over)"),
        (lambda: func.jacfwd(func.jacfwd(along))(scale), "`soft_viterbi` has no forward mode over forward mode"),
        (lambda: functional.jacobian(along, scale, vectorize=True), "do not support `vectorize=True`"),
        (lambda: func.vmap(lambda own: et.occupancies(own, None, WORDS, arcs))(emissions[None]), "`occupancies`"),
        (lambda: dual(both(WORDS, 1e-6)[0], (emissions, arcs), (emissions, arcs)), "at temperature 1e-06"),
    ]:
        with pytest.raises(NotImplementedError, match=message):
            derive()


@pytest.mark.parametrize("name", OPERATIONS)
def test_vmap_of_grad_is_a_loop_of_backward_passes(name):
    function, shapes = OPERATIONS[name]
    *others, last = drawn(*shapes)
    loss, stack = loss_of(lambda last: function(*others, last)), torch.stack([last, last / 2], -1)
    expected = [functional.jacobian(loss, own) for own in stack.unbind(-1)]
    torch.testing.assert_close(func.vmap(func.grad(loss), -1)(stack), torch.stack(expected))


@pytest.mark.parametrize("derive", [jax.jacfwd, jax.hessian, lambda function: jax.grad(jax.grad(function))])
def test_jax_names_what_it_lacks(derive):
    def score(scale):
        return ej.soft_viterbi(scale * jax.numpy.ones((1, 3, 2)), None, Graph.ctc([1])).sum()

    with pytest.raises(NotImplementedError, match="soft_viterbi` has no forward mode and no second derivatives"):
        derive(score)(1.0)
    with pytest.raises((NotImplementedError, TypeError), match="forward.mode"):
        jax.jit(derive(score))(1.0)
