"""What must survive the border with Python: settings, memory, errors, pickles and forks."""

import multiprocessing
import os
import pickle
import subprocess
import sys
from functools import partial
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import torch
from torch import nn
from torch.utils.checkpoint import checkpoint
from torch.utils.data import DataLoader

import earwright
import earwright.jax as ej
import earwright.torch as et
from earwright import Corpus, Graph, _native

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc, or forks")


def resident_mib():
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 2**20


def in_child(script):
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(
    ("saved", "other", "message"),
    [
        (
            lambda: et.GaussianFilterbank(sample_rate_hz=16000, frame_length_ms=12.5),
            et.GaussianFilterbank,
            "0 was saved with sample_rate_hz=16000, but this one has sample_rate_hz=8000",
        ),
        (lambda: et.GaussianFilterbank(scale="bark"), et.GaussianFilterbank, "scale='bark'"),
        (lambda: et.WordModels(2, 3), lambda: et.WordModels(3, 2), "words=2, states=3"),
        (
            lambda: et.SoftViterbi(Graph.left_to_right([0, 1])),
            lambda: et.SoftViterbi(Graph.left_to_right([1, 0])),
            "graph=",
        ),
        (lambda: et.Cepstra(11, c0=True), et.Cepstra, "count=11, c0=True"),
        (lambda: et.Deltas(1), et.Deltas, "reach=1"),
    ],
)
def test_a_state_dict_loads_only_where_it_means_the_same(saved, other, message):
    source, target = nn.Sequential(saved()), nn.Sequential(other())
    for parameter in source.parameters():
        parameter.data += 1
    with pytest.raises(RuntimeError, match=message):
        target.load_state_dict(source.state_dict(), strict=False)
    torch.testing.assert_close(list(target.parameters()), list(other().parameters()))
    # The released version saved only the parameters.
    for state in (source.state_dict(), dict(source.named_parameters())):
        same = nn.Sequential(saved())
        same.load_state_dict(state)
        torch.testing.assert_close(list(same.parameters()), list(source.parameters()))


KEPT = """
import resource, torch, earwright.torch as et
from earwright import Graph

emissions, losses = torch.randn(8, 400, 100, requires_grad=True), []
for _ in range(60):
    losses.append(et.soft_viterbi(emissions.log_softmax(2), None, Graph.ctc(range(1, 60))).sum())
    losses[-1].backward()
    print(int(open("/proc/self/statm").read().split()[1]) * resource.getpagesize() / 2**20)
"""


@on_linux
def test_kept_losses_hold_no_tape(monkeypatch):
    # Otherwise the holes that PyTorch's freed tensors leave in glibc's heap would count.
    monkeypatch.setenv("MALLOC_MMAP_THRESHOLD_", "100000")
    sizes = list(map(float, in_child(KEPT).split()))
    # The emissions alone would be 60 MiB.
    assert sizes[-1] - sizes[9] < 30


def test_a_graph_is_differentiated_again_only_if_it_was_retained():
    emissions = torch.randn(2, 7, 4, requires_grad=True)
    loss = et.soft_viterbi(emissions, None, Graph.ctc([1])).sum()
    first = torch.autograd.grad(loss, emissions, retain_graph=True)
    torch.testing.assert_close(torch.autograd.grad(loss, emissions), first, rtol=0, atol=0)
    with pytest.raises(RuntimeError, match="second time"):
        loss.backward()
    again = checkpoint(et.soft_viterbi, emissions, None, Graph.ctc([1]), use_reentrant=False)
    torch.testing.assert_close(torch.autograd.grad(again.sum(), emissions), first, rtol=0, atol=0)


def test_a_constant_from_inference_mode_is_taken():
    with torch.inference_mode():
        emissions = torch.zeros(1, 3, 1)
    module = et.SoftViterbi(Graph.left_to_right([0]))
    module(emissions).sum().backward()
    assert module.arc_scores.grad[0] == 2


@on_linux
@pytest.mark.parametrize("way", ["torch", "torch, twice", "jax", "jax.jit"])
def test_memory_is_flat_over_a_thousand_steps(way, request):
    # On a busy machine PyTorch's threads would spend the time waiting for each other.
    request.addfinalizer(partial(torch.set_num_threads, torch.get_num_threads()))
    torch.set_num_threads(1)
    values = np.random.default_rng(0).normal(size=(4, 20, 500)).astype("f")

    def in_torch(values):
        emissions = torch.from_numpy(values).requires_grad_()
        score = et.soft_viterbi(emissions, None, Graph.ctc([1, 2, 3])).sum()
        (gradient,) = torch.autograd.grad(score, emissions, create_graph=way != "torch")
        if gradient.requires_grad:
            gradient.square().sum().backward()

    in_jax = jax.grad(lambda emissions: ej.soft_viterbi(emissions, None, Graph.ctc([1, 2, 3])).sum())
    step, sizes = {"jax": in_jax, "jax.jit": jax.jit(in_jax)}.get(way, in_torch), []
    for _ in range(1000):
        jax.block_until_ready(step(values))
        sizes.append(resident_mib())
    # One array lost in each step would be 137 MiB.
    assert sizes[-1] - sizes[100] < 30


def test_jax_compiles_nothing_again_outside_jit(caplog):
    graph, emissions = Graph.ctc([1]), jnp.ones((1, 2, 5, 3))

    def steps():
        jax.grad(lambda own: ej.soft_viterbi(own, [5, 3], Graph.ctc([2])).sum())(emissions[0])
        jax.vmap(jax.grad(lambda own: ej.soft_viterbi(own, [5, 3], graph).sum()))(emissions)

    with jax.log_compiles():
        steps()
        assert "Compiling" in caplog.text
        caplog.clear()
        steps()
    assert "Compiling" not in caplog.text


CAPPED = """
import resource
import numpy as np
from earwright import Graph, _native

def trellis(dtype, frames, operation=_native.Operation.soft_viterbi, arrays=1):
    inputs = [np.zeros((1, frames, 2), dtype)] * arrays
    operation([frames], [long._native], True, 1.0).apply(inputs, [True] * arrays)

long, loops = Graph.ctc([1] * 10_000), Graph.union([Graph.sequence([0])] * 3000)
chain = Graph.sequence(range(20_000))
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (size + 2**29, resource.RLIM_INFINITY))
for work in [
    lambda: loops.concat(long),
    lambda: Graph.union([long] * 3000),
    lambda: loops.merged().closure().with_columns_as_labels().compose(Graph.sequence([0] * 20_000)),
    lambda: trellis("f", 100_000),
    lambda: trellis("d", 5_000),
    lambda: trellis("f", 20_000, _native.Operation.expected_cost, 2),
]:
    try:
        work()
    except MemoryError as error:
        print(str(error).split(" needs about")[0])
# What fits is done, though its bound is vast.
trellis("f", 100)
print(chain.with_columns_as_labels().compose(chain).emission_count)
"""


@on_linux
def test_oversized_work_under_a_cap_on_memory_raises():
    assert in_child(CAPPED).splitlines() == ["the graph"] * 3 + ["the trellis"] * 3 + ["20000"]


def test_a_panic_that_refuses_nothing_is_called_a_fault(capfd):
    with pytest.raises(RuntimeError, match="a fault in earwright: index out of bounds"):
        _native.Operation.cepstra(1, 2).apply([], [])
    assert capfd.readouterr().err == ""


def test_a_panic_that_nothing_catches_is_a_runtime_error():
    class Panicking:
        def __index__(self):
            # PyO3 turns its own class of exception back into a panic, here outside any guard.
            raise _native.Fault("on purpose")

    with pytest.raises(RuntimeError, match="a fault in earwright: .*on purpose") as caught:
        _native.Operation.cepstra(Panicking(), 2)
    assert caught.traceback[-1].name != "__index__"
    assert str(copied(caught.value)) == str(caught.value)


@pytest.mark.parametrize(
    "halved", [lambda values: torch.tensor(values).bfloat16(), lambda values: jnp.asarray(values, jnp.bfloat16)]
)
def test_bfloat16_is_converted(halved, model, speech):
    # These are exact in bfloat16.
    samples, scores = np.round(speech["test"][0].samples * 128) / 128, np.array([0.5, -1.25], "f")
    frames = np.tile(scores, (5, 1))
    for function, values in [
        (Graph.left_to_right([0]).to_openfst, scores),
        (lambda own: earwright.features(own, 16000), samples),
        (lambda own: earwright.magnitudes(own, 16000), samples),
        (lambda own: model.recognize(own, 16000).score, samples),
        (lambda own: model.align(own, model.labels[0], 16000).fit, samples),
        (lambda own: Corpus([own], ["a"], rate=16000, splits=["train"]).read("train")[0].samples, samples),
        (lambda own: Corpus.from_features([own], ["a"], splits=["train"])._native.contents(), frames),
        (lambda own: et.gaussian_filterbank(torch.ones(1, 1, 2), None, own, *torch.zeros(3, 1)).item(), scores),
    ]:
        np.testing.assert_equal(function(halved(values)), function(values))


def copied(value):
    return pickle.loads(pickle.dumps(value))


def contents(corpus):
    return repr(corpus), [vars(item) for item in corpus.read("test")]


def test_every_kind_of_corpus_pickles(corpus, manifest, monkeypatch, tmp_path):
    synthetic = Corpus.synthetic(sentences=True, seed=3)
    for own in (corpus, synthetic):
        np.testing.assert_equal(contents(copied(copied(own))), contents(own))
    utterance = corpus.read("test")[0]
    np.testing.assert_equal(vars(copied(utterance)), vars(utterance))

    features = Corpus.from_features(np.random.default_rng(0).normal(size=(40, 5, 3)), [0, 1] * 20, range(40))
    np.testing.assert_equal(copied(features)._native.contents(), features._native.contents())
    assert repr(copied(features)) == repr(features)

    monkeypatch.chdir(manifest.parent)
    pickled = pickle.dumps(Corpus.from_manifest(manifest.name))
    monkeypatch.chdir(tmp_path)
    np.testing.assert_equal(contents(pickle.loads(pickled)), contents(Corpus.from_manifest(manifest)))


def test_a_manifest_that_changed_since_its_pickle_is_refused(manifest, tmp_path):
    path = tmp_path / "manifest.csv"
    path.write_text(f"path,label,split\n{manifest.parent}/train0.wav,yes,train")
    pickled = pickle.dumps(Corpus.from_manifest(path))
    path.write_text(path.read_text().replace(",yes,", ",no,"))
    with pytest.raises(ValueError, match="when it was pickled"):
        pickle.loads(pickled)


def test_an_alignment_pickles(model, speech, tmp_path):
    item = speech["test"][0]
    alignment = model.align(item.samples, item.label, item.rate)
    seen = []
    for at, own in enumerate([alignment, copied(alignment)]):
        own.write_textgrid(tmp_path / f"{at}.TextGrid")
        seen.append((own.fit, own.words, own.states, own._repr_svg_(), (tmp_path / f"{at}.TextGrid").read_text()))
    assert seen[0] == seen[1]


class Heard:
    def __init__(self, corpus, model, spans):
        self.corpus, self.model, self.spans = corpus, model, spans

    def __len__(self):
        return 2

    def __getitem__(self, at):
        item, module = self.corpus.read("test")[at], et.Recogniser(self.model)
        scores = module(*module.batch([item.samples], item.rate)).tolist()
        cut = Corpus.from_manifest(self.spans).read("train")[at]
        return repr((self.model.align(item.samples, item.label, item.rate), scores, len(cut.samples)))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("method", [own for own in ("fork", "spawn") if own in multiprocessing.get_all_start_methods()])
def test_a_data_loaders_workers_use_a_corpus_and_a_model(method, corpus, model, manifest, tmp_path):
    # SpeechBrain counts a span in samples, so that reading the manifest opens its files, in parallel.
    rows = [f"{at},0.1,{manifest.parent}/train{at}.wav,160,1760,{at},yes" for at in range(20)]
    (tmp_path / "spans.csv").write_text("\n".join(["ID,duration,wav,start,stop,spk_id,wrd", *rows]))
    heard = Heard(corpus, model, tmp_path / "spans.csv")
    expected = [heard[0], heard[1]]
    assert expected[0].endswith(" 1600)")
    assert list(DataLoader(heard, None, num_workers=1, multiprocessing_context=method, timeout=120)) == expected
