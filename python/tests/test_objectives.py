import math
import threading
import traceback

import numpy as np
import pytest
import torch
from conftest import QUICK, model_bytes

import earwright

JOINT = "system.joint.stages.0.objective"
SMALL = {"model.states": 3, "model.mixtures": 1, "frontend.filterbank.channels": 8, "frontend.cepstra": 4}


@earwright.objective
def python_mce(p, eta=2.0, alpha=0.5):
    scores = p.scores / p.lengths[:, None]
    own = scores.gather(1, p.labels[:, None])[:, 0]
    others = (eta * scores).scatter(1, p.labels[:, None], -math.inf)
    return torch.sigmoid(alpha * ((others.logsumexp(1) - math.log(scores.shape[1] - 1)) / eta - own))


@earwright.objective(needs_scores=False)
def python_loop_mmi(p, scale=0.1, boost=0.1):
    emissions = p.emissions - p.occupancies * boost / scale
    return scale * (p.all_paths(emissions, 1 / scale) - p.right_paths(emissions, 1 / scale)) / p.lengths


@earwright.objective
def rivals(p, margin=1.0):
    scores = p.scores / p.lengths[:, None]
    own = scores.gather(1, p.labels[:, None])
    return torch.nn.functional.softplus(scores - own + margin).sum(1)


def rivals_by_hand(p, margin):
    rows, scores = np.arange(len(p.labels)), p.scores / p.lengths[:, None]
    slopes = 1 / (1 + np.exp(scores[rows, p.labels, None] - scores - margin))
    slopes[rows, p.labels] -= slopes.sum(1)
    return {"scores": slopes / p.lengths[:, None]}


def check(terms, experiment="quickstart", **options):
    options = {"only": "joint", "temperatures": [1.0], "progress": False} | options
    return earwright.gradcheck(experiment, set=SMALL | {JOINT: terms}, **options)


def losses(run):
    return [epoch["loss"] for epoch in run.systems["joint"]["stages"][0]["epochs"][1:]]


@pytest.mark.parametrize(
    ("ours", "built_in"),
    [
        ({"kind": "python_mce"}, {"kind": "mce", "alpha": 0.5}),
        ({"kind": "python_loop_mmi"}, {"kind": "loop-mmi", "boost": 0.1}),
    ],
)
def test_an_objective_in_python_trains_as_its_built_in_twin_does(ours, built_in, quick, tmp_path):
    settings = {"system.joint.stages.0.keep": "last", "system.joint.stages.0.rates.transitions": 1e-2}
    first, second = (
        quick(tmp_path / term["kind"], only="joint", set=settings | {JOINT: [term]}) for term in (ours, built_in)
    )
    assert losses(first) == pytest.approx(losses(second), rel=1e-3)
    start, trained, expected = (
        run.model(system).parameters for run, system in [(first, "mle"), (first, "joint"), (second, "joint")]
    )
    for name in ("means.0", "exponents.1", "centres", "bandwidths", "transitions"):
        moved = np.linalg.norm(expected[name] - start[name])
        assert np.linalg.norm(trained[name] - expected[name]) < 0.05 * moved, name


def test_it_is_summed_and_scheduled_and_the_same_at_any_thread_count(quick, tmp_path):
    seen = []

    @earwright.objective
    def watched(p, margin, label="none"):
        seen.append((margin, p.progress, threading.current_thread(), sorted(p._arrays)))
        return rivals(p, margin)

    terms = [{"kind": "mce"}, {"kind": "watched", "weight": 0.1, "margin": {"from": 2.0, "to": 0.0}}]
    with torch.no_grad():
        runs = [quick(tmp_path / str(count), only="joint", set={JOINT: terms}, threads=count) for count in (1, 3)]
    assert model_bytes(runs[0], "joint") == model_bytes(runs[1], "joint")
    margins, progress, threads, converted = zip(*seen)
    assert margins == pytest.approx([2 * (1 - done) for done in progress]) and max(progress) > 0.5
    assert set(threads) == {threading.main_thread()} and not any(converted)
    assert 'label = "none"' in (runs[0].folder / "resolved.toml").read_text()
    assert losses(runs[0])[0] > losses(quick(tmp_path / "alone", only="joint", set={JOINT: terms[:1]}))[0]


def test_it_is_swept(corpus, tmp_path):
    settings, vary = QUICK | {JOINT: [{"kind": "rivals"}]}, {f"{JOINT}.0.margin": [0.0, 5.0]}
    earwright.sweep("quickstart", corpus, out=tmp_path, only="joint", set=settings, vary=vary, progress=False)
    low, high = sorted(losses(earwright.Run(path.parent))[0] for path in tmp_path.glob("**/results.json"))
    assert high > 2 * low


def test_all_that_it_can_read_passes_the_gradient_check():
    @earwright.objective
    def everything(p):
        energy = (p.streams[1].square().sum(2) * p.mask).sum(1) / p.lengths
        penalty = p.parameters["bandwidths"].square().mean()
        weights = (p.held_scores / p.lengths[:, None]).softmax(1).max(1).values
        return weights * rivals(p) + python_loop_mmi(p) + 0.1 * energy + 0.01 * penalty

    found = check([{"kind": "everything"}])
    assert found.passed, found
    assert {one.against for one in found.checks} == {"finite-differences", "composed"}
    assert "oracle is skipped" in found.skipped[0]


def test_sentences_with_missing_rivals_pass_it_too():
    settings = {JOINT: [{"kind": "rivals"}], "synthetic": "sentences", "decoder.rivals": 30, "decoder.beam": 60}
    found = earwright.gradcheck(set=SMALL | settings, only="joint", temperatures=[1], progress=False)
    assert found.passed, found


def test_lattice_free_mmi_in_python_has_the_built_in_loss(tmp_path):
    @earwright.objective(needs_scores=False)
    def python_lattice_free(p, scale=0.1):
        return (p.phone_paths(p.emissions, 2, scale) - scale * p.right_paths(p.emissions, 1 / scale)) / p.lengths

    small = {"system.triphones.stages.0.states": 80, "system.mle.stages.2.states": 100, "system.mle.model.mixtures": 1}
    small |= {f"system.{name}.passes": 6 for name in ("monophones.stages.0", "triphones.stages.1", "mle.stages.3")}
    losses = []
    for term in [{"kind": "python_lattice_free"}, {"kind": "lattice-free-mmi", "scale": 0.1, "order": 2}]:
        settings = small | {"system.joint.stages.0.objective": [term], "system.joint.stages.0.epochs": 1}
        run = earwright.run("large", out=tmp_path / term["kind"], only="joint", set=settings, progress=False)
        losses.append(run.results["systems"][-1]["stages"][0]["epochs"][1]["loss"])
    assert losses[0] == pytest.approx(losses[1], rel=1e-2)
    model = run.model("joint")
    openings = [model.log_probabilities(text)[0] for text in [*model.labels, ""]]
    assert sum(map(math.exp, openings)) == pytest.approx(1, abs=1e-5)


def test_a_gradient_that_was_cut_fails_the_check():
    @earwright.objective
    def cut(p):
        return rivals(p) * rivals(p).detach()

    assert {one.against for one in check([{"kind": "cut"}]).failures} == {"finite-differences"}


def test_a_right_derivation_passes():
    found = check([{"kind": "rivals", "margin": 0.5}], derivation=rivals_by_hand)
    own = [one for one in found.checks if one.against.startswith("derivation")]
    assert found.passed and len(own) == 2 and not found.partings, found


def test_a_derivation_may_reach_the_emissions_and_parameters_of_a_built_in_objective():
    def likelihood(p):
        by_emission = -p.occupancies / p.lengths[:, None, None]
        means, sigmas = p.parameters["means.0"][:, 0], np.exp(p.parameters["variances.0"][:, 0])
        pulls = (p.streams[0][:, :, None] - means) / sigmas**2 * p.parameters["exponents.0"][:, None]
        return {
            "emissions": by_emission,
            "means.0": np.einsum("bts,btsd->sd", by_emission, pulls)[:, None],
            "streams.0": -np.einsum("bts,btsd->btd", by_emission, pulls),
        }

    found = check([{"kind": "likelihood"}], derivation={"likelihood": likelihood})
    assert found.passed and sum(one.against.startswith("derivation") for one in found.checks) == 6, found


def test_a_wrong_derivation_fails_and_is_shown_where():
    def one_slip(p, margin):
        gradient = rivals_by_hand(p, margin)
        gradient["scores"][1, 2] += 0.01
        return gradient

    found = check([{"kind": "rivals"}], derivation=one_slip)
    assert {one.against for one in found.failures} == {"derivation: autodiff", "derivation: finite-differences"}
    (parting,) = found.partings
    assert (parting.index, parting.differing, parting.factor) == ((1, 2), 1, None)
    assert parting.finite_differences == pytest.approx(parting.autodiff, abs=1e-7)
    assert parting.derived == pytest.approx(parting.autodiff + 0.01)
    assert "most at [1, 2]" in repr(found) and "most at [1, 2]" in found._repr_html_()

    flipped = check([{"kind": "rivals"}], derivation=lambda p: {"scores": -rivals_by_hand(p, 1.0)["scores"]})
    assert flipped.partings[0].factor == pytest.approx(-1)


@pytest.mark.parametrize("threads", [1, 4])
def test_an_exception_comes_back_with_its_traceback_and_the_run_resumes(threads, quick, tmp_path, capfd):
    calls = [0]

    @earwright.objective
    def faulty(p):
        calls[0] += 1
        return 1 / (calls[0] != 5) * python_mce(p)

    with pytest.raises(ZeroDivisionError) as caught:
        quick(tmp_path, only="joint", set={JOINT: [{"kind": "faulty"}]}, threads=threads)
    assert traceback.extract_tb(caught.tb)[-1].name == "faulty"
    assert calls == [5] and "panicked" not in capfd.readouterr().err
    assert losses(quick(tmp_path, only="joint", set={JOINT: [{"kind": "faulty"}]}, resume=True))


def test_an_exception_stops_a_sweep_and_a_check(corpus, tmp_path):
    earwright.objective(name="absent")(lambda p: {}["key"])
    with pytest.raises(KeyError):
        earwright.sweep("quickstart", corpus, out=tmp_path, set=QUICK | {JOINT: [{"kind": "absent"}]}, progress=False)
    with pytest.raises(KeyError):
        check([{"kind": "absent"}])


@pytest.mark.parametrize(
    ("function", "settings", "kind", "message"),
    [
        (lambda p: rivals(p).mean(), {}, ValueError, "a loss for each utterance"),
        (lambda p: 1.0, {}, TypeError, "returned float"),
        (lambda p: (0 * p.scores[:, 0]).sqrt(), {}, ValueError, "gradient at `scores` is not finite"),
        (lambda p: p.scores[:, 0] * math.nan, {}, ValueError, "not finite before any step"),
        (lambda p: p.right_paths(p.scores), {}, ValueError, "need 3 dimensions"),
        (lambda p: p.parameters["mean"], {}, KeyError, "choose from"),
        (rivals, {"margn": 1}, ValueError, "did you mean `margin`"),
        (rivals, {"margin": "wide"}, ValueError, "takes a number"),
        (lambda p, scale: rivals(p), {}, ValueError, "scale` is missing"),
    ],
)
def test_a_misused_objective_is_told_why(function, settings, kind, message, quick, tmp_path):
    earwright.objective(name="misused")(function)
    with pytest.raises(kind, match=message):
        quick(tmp_path, only="joint", set={JOINT: [{"kind": "misused"} | settings]})


def test_a_pass_that_was_kept_is_empty(quick, tmp_path):
    kept = []
    earwright.objective(name="keeper")(lambda p: kept.append(p) or rivals(p))
    quick(tmp_path, only="joint", set={JOINT: [{"kind": "keeper"}]})
    with pytest.raises(ValueError, match="this pass is over"):
        kept[0].emissions


def test_reserved_names_are_refused():
    with pytest.raises(ValueError, match="has a setting `weight`"):
        earwright.objective(name="weighted")(lambda p, weight=1: 0)
    with pytest.raises(ValueError, match="has no name"):
        earwright.objective(lambda p: 0)
