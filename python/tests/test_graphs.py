import itertools
import math
import pickle
from xml.etree import ElementTree

import pytest
import torch

import earwright.torch as et
from earwright import Arc, Graph


def test_a_graph_of_ones_own_scores_as_its_listed_paths():
    arcs = [Arc(0, 0, [0]), Arc(0, 1, [1], fixed=-0.5), Arc(1, 1, [0, 1]), (1, 0)]
    emissions, arc_scores = torch.randn(1, 4, 3, dtype=torch.float64), torch.randn(2, dtype=torch.float64)
    weights = {(0, 0): arc_scores[0], (0, 1): arc_scores[1] - 0.5, (1, 1): arc_scores.sum(), (1, 0): 0}
    paths = [(0, *middle, 1) for middle in itertools.product([0, 1], repeat=2)]
    listed = [
        sum(emissions[0, frame, [2, 0][state]] for frame, state in enumerate(path))
        + sum(weights[step] for step in itertools.pairwise(path))
        for path in paths
    ]
    graph = pickle.loads(pickle.dumps(Graph([2, 0], arcs, starts=[0], outputs=[[1]])))
    assert et.soft_viterbi(emissions, None, graph, arc_scores).item() == pytest.approx(torch.stack(listed).logsumexp(0))
    best = paths[torch.stack(listed).argmax()]
    assert et.best_paths(emissions, None, graph, arc_scores, by_state=True).tolist() == [list(best)]

    read, read_scores = Graph.from_openfst(graph.to_openfst(arc_scores))
    again = et.soft_viterbi(emissions, None, read, torch.from_numpy(read_scores))
    assert again.item() == pytest.approx(torch.stack(listed).logsumexp(0))


def test_the_algebra_counts_paths():
    def count(graph, frames):
        scores = et.soft_viterbi(torch.zeros(1, frames, 3), None, graph, torch.zeros(graph.arc_score_count))
        return scores.exp().round().tolist()[0]

    words = Graph.union([Graph.sequence([0]), Graph.sequence([1, 2])])
    assert count(words.concat(words), 3) == [0, 1, 1, 0]
    assert count(words.concat(words).merged(), 3) == [2]
    assert count(words.closure(), 6) == [13]
    assert count(words.closure().with_columns_as_labels().compose(Graph.sequence([0, 1, 2])), 3) == [1]
    assert count(Graph.left_to_right([0, 1, 2]).with_arc_score_offset(7), 6) == [math.comb(5, 2)]


def test_a_small_graph_draws_itself():
    picture = ElementTree.fromstring(Graph.ctc([7, 9])._repr_svg_())
    assert [text.text for text in picture.iter("{http://www.w3.org/2000/svg}text")] == ["0", "7", "0", "9", "0"]
    assert Graph.ctc(range(1, 100))._repr_svg_() is None


@pytest.mark.parametrize(
    ("make", "kind", "message"),
    [
        (lambda: Graph.ctc([1, 0]), ValueError, "must not have the blank"),
        (lambda: Graph.ctc([1, -1]), ValueError, r"`target\[1\]` is -1"),
        (lambda: Graph.ctc(torch.ones(2)), TypeError, "give a whole number"),
        (lambda: Graph.ctc("abc"), TypeError, "give a list"),
        (lambda: Graph([0], [(0, 1)], [0], [[0]]), ValueError, "there is no state 1"),
        (lambda: Graph([0, None], [(1, 1)], [0], [[0]]), ValueError, "circle of junctions"),
        (lambda: Graph.union([]), ValueError, "graph"),
        (lambda: Graph.sequence([]).closure(), ValueError, "frame"),
        (lambda: Graph.from_openfst("0 1 yes\n1", acceptor=True), ValueError, "line 1"),
    ],
)
def test_a_bad_graph_is_refused_without_a_panic(make, kind, message, capfd):
    with pytest.raises(kind, match=message):
        make()
    assert capfd.readouterr().err == ""
