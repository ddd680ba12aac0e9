import subprocess
import sys
import wave

import pytest

import earwright

# Small models and one epoch, so that a run takes a second or two.
QUICK = {
    "model.states": 4,
    "model.mixtures": 1,
    "system.mle.stages.0.passes": 2,
    "system.mce.stages.0.epochs": 1,
    "system.joint.stages.0.epochs": 1,
}


@pytest.fixture(scope="session")
def speech():
    """Synthetic speech of four words, by split."""
    corpus = earwright.Corpus.synthetic()
    words = corpus.labels[:4]
    splits = {split: corpus.read(split) for split in ("train", "dev", "test")}
    return {split: [item for item in items if item.label in words] for split, items in splits.items()}


@pytest.fixture(scope="session")
def corpus(speech):
    rows = [(item.samples, item.label, item.speaker, split) for split, items in speech.items() for item in items]
    audio, labels, speakers, splits = zip(*rows)
    return earwright.Corpus(audio, labels, rate=16000, speakers=speakers, splits=splits)


@pytest.fixture(scope="session")
def quick(corpus):
    def run(out, *, set={}, **options):
        options = {"corpus": corpus, "progress": False} | options
        return earwright.run("quickstart", out=out, set=QUICK | set, **options)

    return run


@pytest.fixture(scope="session")
def finished(quick, tmp_path_factory):
    return quick(tmp_path_factory.mktemp("finished"))


@pytest.fixture(scope="session")
def model(finished):
    return finished.model("joint")


@pytest.fixture(scope="session")
def manifest(speech, tmp_path_factory):
    """The same speech as files."""
    folder = tmp_path_factory.mktemp("files")
    lines = ["path,label,speaker,split"]
    for split, items in speech.items():
        for number, item in enumerate(items):
            with wave.open(str(folder / f"{split}{number}.wav"), "wb") as file:
                file.setparams((1, 2, item.rate, 0, "NONE", ""))
                file.writeframes((item.samples * 32768).astype("<i2").tobytes())
            lines.append(f"{split}{number}.wav,{item.label},{item.speaker},{split}")
    (folder / "manifest.csv").write_text("\n".join(lines))
    return folder / "manifest.csv"


def model_bytes(run, system):
    return (run.folder / "models" / f"{system}.safetensors").read_bytes()


def command(*words, **options):
    return subprocess.run(
        [sys.executable, "-m", "earwright", *map(str, words)], capture_output=True, text=True, **options
    )
