"""Layers, front-ends, emission models and objectives that are PyTorch modules."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from conftest import command, model_bytes
from torch import nn

import earwright
import earwright.torch as et

ROOT = Path(__file__).parents[2]
TWINS = runpy.run_path(str(ROOT / "examples/torch_twins.py"))
STAGE = "system.joint.stages.0"
LAST = {f"{STAGE}.keep": "last"}
SMALL = {"model.states": 3, "model.mixtures": 1, "frontend.filterbank.channels": 8, "frontend.cepstra": 4}


@earwright.layer("scale")
class Scale(nn.Module):
    def __init__(self, features, start=1.0, dropout=0.0):
        super().__init__()
        self.factors, self.dropout = nn.Parameter(torch.full([features], start)), nn.Dropout(dropout)

    def forward(self, x):
        return self.dropout(x * self.factors)


@earwright.objective("pull")
class Pull(nn.Module):
    def __init__(self, stream_dims, words):
        super().__init__()
        self.centres = nn.Parameter(torch.zeros(words, stream_dims[0]))

    def forward(self, p):
        return ((p.streams[0] - self.centres[p.labels, None]).square().sum(2) * p.mask).sum(1) / p.lengths


def layered(kind, rate=1e-2, **settings):
    return LAST | {"frontend.layers": [{"kind": kind} | settings]} | ({f"{STAGE}.rates.{kind}": rate} if rate else {})


def minimising(*kinds):
    return LAST | {f"{STAGE}.objective": [{"kind": kind} for kind in kinds]}


def check(settings):
    return earwright.gradcheck(set=SMALL | settings, only="joint", temperatures=[1.0], progress=False)


def convolving(kind):
    return {"frontend.branches": [{"layers": [{"kind": kind, "channels": 4}]}], f"{STAGE}.rates.{kind}": 1e-3}


def emitting(kind):
    descent = {"kind": "descent", "epochs": 2, "keep": "last", "objective": [{"kind": "mmi"}], "rates": {kind: 1e-2}}
    return {"system.joint": {"name": "joint", "model": {"emission": {"kind": kind}}, "stages": [descent]}}


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize(
    ("built_in", "twin"),
    [
        (convolving("convolution"), convolving("torch-convolution")),
        ({}, {"frontend.trunk": {"kind": "torch-cepstra"}, f"{STAGE}.rates": {"torch-cepstra": 1e-4}}),
        (emitting("linear"), emitting("torch-linear")),
    ],
    ids=["layer", "front-end", "emission"],
)
def test_a_twin_has_the_built_in_parts_gradients(built_in, twin, dtype, quick, speech, tmp_path):
    theirs, ours = (
        et.Recogniser(quick(tmp_path / name, only="joint", set=settings).model("joint")).to(dtype)
        for name, settings in [("built-in", built_in), ("twin", twin)]
    )
    pairs = list(zip(theirs.arrays.items(), ours.arrays.items(), strict=True))

    def like(array, name, other):
        return array.T if name.endswith("linear_weight") else array.reshape(other.shape)

    for (_, given), (name, own) in pairs:
        own.data = like(given.data, name, own).contiguous()
    items = speech["dev"][:5]
    magnitudes, lengths = theirs.batch([item.samples for item in items], rate=16000)
    weights = torch.randn(len(items), 4, generator=torch.Generator().manual_seed(0), dtype=dtype)
    for recogniser in (theirs, ours):
        recogniser.temperature = 1.0
        (recogniser(magnitudes.to(dtype), lengths) * weights).sum().backward()
    # In float32 the two differ by their rounding, which the kernels' own check allows as much.
    tolerance = 1e-9 if dtype == torch.float64 else 1e-4
    whole = torch.cat([given.grad.flatten() for (_, given), _ in pairs]).norm()
    for (_, given), (name, own) in pairs:
        assert (own.grad - like(given.grad, name, own)).norm() <= tolerance * max(given.grad.norm(), whole / 1e3), name


def test_the_twin_objective_has_the_built_in_gradient():
    gradients = {}

    def noting(kind):
        def note(p):
            scores = torch.tensor(p.scores, requires_grad=True)
            seen = type(
                "Seen", (), {"scores": scores, "lengths": torch.tensor(p.lengths), "labels": torch.tensor(p.labels)}
            )
            TWINS["mce"](seen).sum().backward()
            gradients[kind] = scores.grad
            return {"scores": scores.grad.numpy()}

        return note

    for kind in ("mce", "torch-mce"):
        settings = SMALL | {f"{STAGE}.objective": [{"kind": kind, "eta": 2.0, "alpha": 1.0}]}
        found = earwright.gradcheck(
            set=settings, only="joint", temperatures=[1], derivation=noting(kind), progress=False
        )
        assert found.passed and gradients[kind].norm() > 0, found


def test_a_layer_is_trained_or_frozen_and_the_same_at_any_thread_count(quick, tmp_path):
    one, three = (quick(tmp_path / str(count), set=layered("scale", dropout=0.1), threads=count) for count in (1, 3))
    assert model_bytes(one, "joint") == model_bytes(three, "joint")
    assert (one.model("joint").parameters["scale.all.0.factors"] != 1).all()
    assert (one.model("mce").parameters["scale.all.0.factors"] == 1).all()
    plain = quick(tmp_path / "plain", only="joint", set=layered("scale"))
    assert not np.allclose(*(own.model("joint").parameters["scale.all.0.factors"] for own in (one, plain)))


def test_buffers_move_only_while_their_group_is_trained_and_are_saved(quick, tmp_path):
    @earwright.layer("counting")
    class Counting(Scale):
        def __init__(self, features):
            super().__init__(features)
            self.register_buffer("steps", torch.tensor(0))

        def forward(self, x):
            self.steps += self.training
            return super().forward(x)

    run = quick(tmp_path, set=layered("counting"))
    assert run.model("mce").parameters["counting.all.0.steps"] == 0
    assert run.model("joint").parameters["counting.all.0.steps"] >= 1


def test_a_layer_that_reads_the_padding_scores_an_utterance_as_if_alone(quick, speech, tmp_path):
    @earwright.layer("centred")
    class Centred(nn.Module):
        def forward(self, x):
            return x - x.mean(1, keepdim=True)

    recogniser = et.Recogniser(quick(tmp_path, only="mle", set=layered("centred", rate=None)).model("mle"))
    recordings = sorted((item.samples for item in speech["dev"]), key=len)
    together, alone = (recogniser(*recogniser.batch(own, rate=16000))[0] for own in (recordings, recordings[:1]))
    assert together.allclose(alone, rtol=1e-5)


NOISY = """
import os, signal, torch, earwright

@earwright.layer("noisy")
class Noisy(torch.nn.Module):
    calls = 0

    def __init__(self, features):
        super().__init__()
        self.linear, self.dropout = torch.nn.Linear(features, features), torch.nn.Dropout(0.2)

    def forward(self, x):
        Noisy.calls += self.training
        if Noisy.calls == int(os.environ.get("KILL_AT", -1)):
            os.kill(os.getpid(), signal.SIGKILL)
        return x + 0.1 * self.dropout(self.linear(x))
"""
NOISY_EXPERIMENT = """
model = { states = 3, mixtures = 1 }
frontend.layers = [{ kind = "noisy" }]

[[system]]
name = "own"
stages = [
    { kind = "baum-welch", passes = 1 },
    { kind = "descent", epochs = 4, keep = "last", rates = { means = 0.01, noisy = 0.01 } },
]
"""


def test_a_killed_run_with_dropout_resumes_to_the_same_model_which_needs_its_part(
    manifest, speech, tmp_path, monkeypatch
):
    (tmp_path / "noisy.py").write_text(NOISY)
    (tmp_path / "own.toml").write_text(NOISY_EXPERIMENT)

    def run(out, *more):
        return command(
            "--import", "noisy.py", "run", "own.toml", "--corpus", manifest, "--out", out, *more, cwd=tmp_path
        )

    assert run("whole").returncode == 0
    with monkeypatch.context() as killing:
        killing.setenv("KILL_AT", str(int(2.5 * len(speech["train"]))))
        assert run("cut").returncode == -9
    assert list((tmp_path / "cut").glob("**/*.safetensors")) and run("cut", "--resume").returncode == 0
    whole, cut = (tmp_path / name / "models/own.safetensors" for name in ("whole", "cut"))
    assert whole.read_bytes() == cut.read_bytes()
    with pytest.raises(ValueError, match="noisy.py"):
        earwright.load(whole)


class Doubling(torch.autograd.Function):
    @staticmethod
    def forward(context, x):
        return x.clone()

    @staticmethod
    def backward(context, gradient):
        return 2 * gradient


def test_right_parts_pass_the_check_in_every_group():
    found = check(layered("scale", dropout=0.5) | minimising("mce", "pull"))
    assert found.passed and {"scale", "pull", "centres"} <= {one.name.split()[0] for one in found.checks}, found


def test_a_wrong_backward_fails_the_check_by_name():
    @earwright.layer("slipping")
    class Slipping(nn.Module):
        def forward(self, x):
            return Doubling.apply(x)

    @earwright.objective("slipping-pull")
    class SlippingPull(Pull):
        def forward(self, p):
            return Doubling.apply(super().forward(p))

    found = check({"frontend.layers": [{"kind": "scale"}, {"kind": "slipping"}]})
    assert [one.name for one in found.failures if "backward" in one.name] == ["the `backward` of `slipping`"]
    assert any(one.name.startswith("slipping-pull") for one in check(minimising("slipping-pull")).failures)


def test_an_objectives_parameters_are_trained_and_saved(quick, tmp_path):
    run = quick(tmp_path / "a", only="joint", set=minimising("mce", "pull") | {f"{STAGE}.rates.pull": 0.1})
    assert np.abs(run.model("joint").parameters["pull.centres"]).min() > 0
    with pytest.warns(earwright.EarwrightWarning, match="pull"):
        quick(tmp_path / "b", only="joint", set=minimising("mce", "pull"))


def test_a_parameter_outside_any_module_is_named(quick, tmp_path):
    sharpness = nn.Parameter(torch.tensor(1.0))
    earwright.objective("stray")(lambda p: sharpness * TWINS["mce"](p))
    with pytest.warns(earwright.EarwrightWarning, match="`sharpness`"):
        quick(tmp_path, only="joint", set=minimising("stray"))


def test_a_term_over_the_batch_must_ask_for_it_and_then_gets_it(quick, tmp_path):
    sizes = []

    def scatter(p):
        sizes.append(len(p.labels))
        means = (p.streams[0] * p.mask[..., None]).sum(1) / p.lengths[:, None]
        return (means - means.mean(0)).square().sum(1)

    earwright.objective("scatter")(scatter)
    (failure,) = check(minimising("scatter")).failures
    assert "whole_batch" in failure.name
    earwright.objective("scatter", whole_batch=True)(scatter)
    assert check(minimising("scatter")).passed
    sizes.clear()
    quick(tmp_path, only="joint", set=minimising("scatter") | {f"{STAGE}.batch_size": 24}, threads=3)
    assert max(sizes) == 24


def test_an_objective_reads_magnitudes_energies_and_columns(manifest, quick, tmp_path):
    header, *rows = manifest.read_text().splitlines()
    own = manifest.with_name("rooms.csv")
    own.write_text("\n".join([f"{header},room", *(f"{row},by {row.split(',')[1]}" for row in rows)]))
    seen = []

    @earwright.objective
    def reading(p):
        seen.append(p.columns["room"] == [f"by {p.vocabulary[label]}" for label in p.labels])
        filters = [p.parameters[name] for name in ("centres", "bandwidths", "gains")]
        expected = et.gaussian_filterbank(p.magnitudes, p.lengths, et.GaussianFilterbank().positions, *filters)
        seen.append(torch.allclose(p.energies[p.mask], expected[p.mask], atol=1e-4))
        return (p.energies.square().mean(2) * p.mask).sum(1) / p.lengths

    run = quick(tmp_path, corpus=own, only="joint", set=minimising("reading"))
    assert seen and all(seen) and (run.model("joint").parameters["gains"] != 0).all()


def test_a_detached_loss_is_refused_by_name(quick, tmp_path):
    earwright.objective("loose")(lambda p: TWINS["mce"](p).detach())
    with pytest.raises(ValueError, match="`loose`.*detached"):
        quick(tmp_path, only="joint", set=minimising("loose"))


def test_an_objectives_noise_follows_the_seed_and_passes_the_check(quick, tmp_path):
    earwright.objective("jittery")(lambda p: TWINS["mce"](p) * torch.rand(len(p.labels)))
    before = torch.get_rng_state()
    first, second = (
        quick(tmp_path / str(count), only="joint", set=minimising("jittery"), threads=count) for count in (1, 2)
    )
    assert model_bytes(first, "joint") == model_bytes(second, "joint") and torch.equal(before, torch.get_rng_state())
    assert check(minimising("jittery")).passed


def adapting(quick, out, settings, **stage):
    adapt = {"kind": "adapt", "steps": 4, "min_lead": -1, "min_fit": 0, "min_seconds": 1}
    stages = [{"kind": "baum-welch", "passes": 2}, adapt | stage]
    return quick(out, only="mle", set=settings | {"model.speaker.features": 0.1, "system.mle.stages": stages}).model(
        "mle"
    )


def test_an_objective_adapts_as_its_built_in_twin_does(quick, speech, tmp_path):
    recordings = [item.samples for item in speech["test"]]
    built_in, twin = (
        adapting(quick, tmp_path / kind, {}, objective=[{"kind": kind, "alpha": 0.1}], confidence_scale=0.1)
        .adapt(recordings, rate=16000)
        .parameters["speaker_features.0.shift"]
        for kind in ("mce", "torch-mce")
    )
    assert np.linalg.norm(built_in - twin) < 1e-2 * np.linalg.norm(built_in)


def test_a_layer_adapts(quick, speech, tmp_path):
    model = adapting(quick, tmp_path, {"frontend.layers": [{"kind": "scale"}]}, rates={"scale": 1e-3})
    adapted = model.adapt([item.samples for item in speech["test"]], rate=16000)
    assert (adapted.parameters["scale.all.0.factors"] != 1).all()


class Widened(et.Recogniser):
    def __init__(self, model, layer):
        super().__init__(model)
        self.layer = layer

    def forward(self, magnitudes, lengths=None):
        features, lengths = self.features(magnitudes, lengths)
        return self.scores(self.emissions(self.layer(features), lengths), lengths)


def test_to_model_keeps_a_registered_layer_and_refuses_another(model, speech, tmp_path):
    widened, item = Widened(model, Scale(24, start=0.9)), speech["dev"][0]
    widened.layer.factors.data[3] = 0.5
    widened.to_model().save(tmp_path / "widened.safetensors")
    again, batch = et.load(tmp_path / "widened.safetensors"), widened.batch([item.samples], rate=16000)
    assert again(*batch).allclose(widened(*batch), rtol=1e-5) and not again(*batch).allclose(
        et.Recogniser(model)(*batch)
    )
    with pytest.raises(ValueError, match="`layer.weight`"):
        Widened(model, nn.Linear(24, 24)).to_model()


@pytest.mark.parametrize(
    ("forward", "kind", "message"),
    [
        (lambda self, x: x.sum(2), (TypeError, ValueError), "return a tensor of floats"),
        (lambda self, x: x[:, 1:], ValueError, "no frame is lost"),
        (lambda self, x: (x * self.factors).detach(), ValueError, "detached"),
        (lambda self, x: x[..., 1:], ValueError, "give 24 values"),
    ],
)
def test_a_misused_layer_is_told_why(forward, kind, message, quick, tmp_path):
    earwright.layer("misfit")(type("Misfit", (Scale,), {"forward": forward}))
    with pytest.raises(kind, match=message):
        quick(tmp_path, only="joint", set=layered("misfit"))


def test_the_manuals_examples_run(tmp_path):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/your-own-part.md").read_text(), re.DOTALL)
    (tmp_path / "manual.py").write_text("\n".join(blocks))
    subprocess.run([sys.executable, "manual.py"], cwd=tmp_path, check=True)
    assert (tmp_path / "runs/tuned/models/joint.safetensors").exists()
