"""The front-ends that take the waveform, beside SpeechBrain's and at their extremes."""

import math

import pytest
import torch
from speechbrain.lobes.features import Leaf as TheirLeaf
from speechbrain.nnet.CNN import SincConv
from torch.nn.functional import avg_pool1d, pad

import earwright
import earwright.torch as et

RATE = 16000
BANKS = [et.Leaf, et.SincFilterbank, et.GaborFilterbank, et.GammatoneFilterbank]


@pytest.fixture
def waveforms(speech):
    torch.manual_seed(0)
    spoken = torch.from_numpy(speech["dev"][0].samples[:5000].copy())
    return torch.stack([spoken, 0.1 * torch.randn(len(spoken))]).requires_grad_()


def assert_agree(ours, theirs, inputs):
    weights = torch.randn_like(theirs)
    sides = [[own, *torch.autograd.grad((own * weights).sum(), inputs, retain_graph=True)] for own in (ours, theirs)]
    errors = [((one - other).abs().max() / other.abs().max()).item() for one, other in zip(*sides)]
    print("errors over the largest value:", *(f"{error:.0e}" for error in errors))
    assert ours.shape == theirs.shape and max(errors) < 1e-3, errors


def test_leaf_is_speechbrains_without_its_bias(waveforms):
    theirs = TheirLeaf(40, in_channels=1, sample_rate=RATE)
    theirs.pooling._bias = None
    for parameter in theirs.parameters():
        parameter.data *= 1 + 0.03 * torch.rand_like(parameter) - 0.015
    (radians, sigmas), pcen = theirs.complex_conv.kernel.T, theirs.compression
    centres, widths = radians / math.tau, math.sqrt(2 * math.log(2)) / math.pi / sigmas
    pooling = theirs.pooling.weights.flatten()
    values = pcen.alpha.log(), pcen.delta.log(), -pcen.root.log(), pcen.ema._weights.logit()
    energies = et.waveform_filterbank(waveforms, None, "gabor", centres, widths, pooling, leafs_bounds=True)
    expected = theirs(waveforms)
    assert_agree(et.pcen(energies.clamp(min=1e-5), None, *values), expected, [waveforms, *theirs.parameters()])

    module = et.Leaf(40, RATE, start_hz=RATE * torch.stack([centres, widths], 1).detach())
    for own, value in zip([module.filterbank.log_pooling_widths, *module.pcen.parameters()], [pooling.log(), *values]):
        own.data = value.detach()
    assert_agree(module(waveforms), expected, [waveforms])


def test_leaf_starts_where_speechbrains_does_but_for_its_rounding_to_bins():
    ours, (radians, sigmas) = et.Leaf(40, RATE).filterbank, TheirLeaf(40, in_channels=1).complex_conv.kernel.T
    widths_hz = RATE * math.sqrt(2 * math.log(2)) / math.pi / sigmas
    assert (ours.centres_hz - RATE * radians / math.tau).abs().max() < RATE / 512
    # The root of a triangle is above half its height over three quarters of its base.
    corners_hz = torch.cat([torch.tensor([60.0]), ours.centres_hz, torch.tensor([RATE / 2])])
    low, centre, high = (corners_hz[at : at + 40, None] for at in range(3))
    assert torch.allclose(ours.widths_hz, 0.75 * (high - low).flatten(), rtol=1e-3)
    # SpeechBrain counts the bins above half of the highest one. A bin at exactly half may fall either way.
    bins_hz = torch.linspace(0, RATE / 2, 257)
    roots = torch.minimum((bins_hz - low) / (centre - low), (high - bins_hz) / (high - centre)).clamp(min=0).sqrt()
    fewest, most = ((roots >= share * roots.amax(1, keepdim=True)).sum(1) for share in (0.5001, 0.4999))
    counts = (widths_hz * 512 / RATE).round()
    assert ((fewest <= counts) & (counts <= most)).all()


def test_sinc_filters_are_speechbrains_at_the_papers_gain(waveforms):
    theirs = SincConv(40, 251, in_channels=1, sample_rate=RATE, padding="valid")
    # Its last filter ends at half the rate, where a rounding decides whether a gradient passes.
    theirs.band_hz_.data[-1] -= 10
    low, band = 50 + theirs.low_hz_.flatten(), 50 + theirs.band_hz_.flatten()
    filtered = theirs(pad(waveforms, (125, 125))) * 2 * band / RATE
    expected = avg_pool1d(pad(filtered.abs().mT, (200, 199)), 400, 160).mT
    ours = et.waveform_filterbank(waveforms, None, "sinc", (low + band / 2) / RATE, band / RATE, taps=251)
    assert_agree(ours, expected, list(theirs.parameters()))
    module = et.SincFilterbank(40, RATE, start_hz=torch.stack([low + band / 2, band], 1).detach())
    assert (module(waveforms) - expected).abs().max() < 1e-3 * expected.max()


def test_the_trainable_stft_starts_as_torchs(waveforms):
    module = et.TrainableStft(RATE)
    spectra = torch.stft(waveforms, 512, 160, 400, module.window, pad_mode="constant", return_complex=True)
    assert_agree(module(waveforms), spectra.abs().mT, [module.window])


@pytest.mark.parametrize("kind", [*BANKS, et.TrainableStft])
def test_gradients_pass_gradcheck_and_the_kernel_gives_the_composed_numbers(kind):
    torch.manual_seed(0)
    sizes = {"sample_rate": 2000, "frame_length_ms": 8, "frame_shift_ms": 3}
    module = (kind(**sizes) if kind is et.TrainableStft else kind(5, low_hz=60, **sizes)).double()
    waveforms, names = torch.randn(2, 50, dtype=torch.double, requires_grad=True), dict(module.named_parameters())

    def forward(waveforms, *values):
        return torch.func.functional_call(module, dict(zip(names, values)), (waveforms, [50, 31]))

    inputs = waveforms, *names.values()
    assert torch.autograd.gradcheck(forward, inputs)
    assert_agree(forward(*(own.float() for own in inputs)).double(), forward(*inputs), inputs)


@pytest.mark.parametrize("kind", [*BANKS, et.TrainableStft])
def test_padding_changes_nothing(kind, waveforms):
    module, short = kind(), waveforms[:1, :3333].detach()
    padded = torch.cat([pad(short, (0, 3000), value=math.nan), torch.randn(1, 6333)])
    alone, together = module(short), module(padded, [3333, 6333])[:1]
    assert alone.shape[1] == module.frame_lengths([3333]) == 21 and not together[:, 21:].any()
    assert torch.allclose(together[:, :21], alone, rtol=1e-5, atol=1e-7)
    for one, other in zip(*(torch.autograd.grad(own.sum(), list(module.parameters())) for own in (alone, together))):
        assert (one - other).abs().max() <= 1e-4 * one.abs().max()


@pytest.mark.parametrize("kind", [*BANKS, et.TrainableStft])
@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_silence_clipping_and_any_parameters_give_finite_gradients(kind, dtype):
    torch.manual_seed(0)
    signals = torch.stack([torch.zeros(900), (9 * torch.randn(900)).clamp(-1, 1), pad(torch.ones(1), (450, 449))])
    for name, _ in kind().named_parameters():
        for value in (None, 0, -1e6, 1e6):
            module = (kind() if kind is et.TrainableStft else kind(4)).to(dtype)
            if value is not None:
                module.get_parameter(name).data.fill_(value)
            output = module(signals.to(dtype).requires_grad_())
            output.sum().backward()
            results = [output, *(own.grad for own in module.parameters())]
            assert all(own.isfinite().all() for own in results), (name, value)


def test_bad_arguments_are_refused():
    for call, phrase in [
        (lambda: et.Leaf()(torch.zeros(100)), r"give \[batch, samples\]"),
        (lambda: et.Leaf()(torch.zeros(1, 100), [101]), "101 or more"),
        (lambda: et.SincFilterbank(taps=250), "must be odd"),
        (lambda: et.SincFilterbank(4, start_hz=[[100, 50]]), "has 1 filters"),
        (lambda: et.PCEN(3)(torch.ones(1, 5, 4)), "PCEN's arrays"),
    ]:
        with pytest.raises(ValueError, match=phrase):
            call()
    with pytest.raises(RuntimeError, match="sample_rate=8000"):
        et.Leaf().load_state_dict(et.Leaf(sample_rate=8000).state_dict())


def test_a_run_on_the_waveform_gives_a_model_that_recognises_and_draws_its_filters(quick, speech, tmp_path):
    search = [{"kind": "filter-search", "scatter_rounds": 1, "mmi_rounds": 1, "round_frames": 1}]
    bank = {"frontend.filterbank": {"kind": "gabor", "channels": 8}, "frontend.cepstra": 6}
    run = quick(tmp_path, only="mce", set=bank | {"system.mce.stages": search})
    model, item = earwright.load(run.folder / "models/mce.safetensors"), speech["test"][0]
    assert model.recognize(item.samples, rate=item.rate).words == run.hypotheses("mce")[0]["hypothesis"]
    assert len(model.filters.centres_hz) == 8 and [row["epoch"] for row in run.history()] == [1, 2]
