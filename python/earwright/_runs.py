"""Running an experiment, and asking about the run afterwards."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from . import _native
from ._arguments import PathLike, optional_path, optional_whole, path_of, whole
from ._corpus import Corpus
from ._model import Model, load
from ._progress import Watcher, hosting
from ._settings import Settings
from ._setup import Setup
from ._tables import Table, figure, image, paragraph

LARGEST_SEED = 2**64 - 1
SHOWN_FIGURES = ("accuracy", "differences", "filter-counts", "learning-*", "filters-*")
MAX_FIGURES = 6


@dataclass(frozen=True)
class Comparison:
    """Two systems on the same test items, which have `total` words.

    `p_value` is two-sided, by McNemar's exact `test` or the matched-pair one. `difference` is the first's error rate
    less the second's, in points, and `interval` its 95 % interval by a bootstrap over speakers.
    """

    systems: tuple[str, str]
    errors: tuple[int, int]
    total: int
    p_value: float
    difference: float
    interval: tuple[float, float]
    test: str

    def __repr__(self) -> str:
        (first, second), (low, high) = self.systems, self.interval
        counts = f"{first} makes {self.errors[0]} errors and {second} {self.errors[1]}, of {self.total}"
        return f"{counts}: {self.difference:+.2f} points ({low:+.2f} to {high:+.2f}), p = {self.p_value:.2g}"


class Run:
    """The finished run in `folder`, whose `results` are those of `results.json`. It shows itself in a notebook."""

    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(path_of("folder", folder)).absolute()
        _native.check_run(self.folder)
        self.results: dict[str, Any] = json.loads((self.folder / "results.json").read_bytes())

    @property
    def systems(self) -> dict[str, dict[str, Any]]:
        """Each system's results by its name, as in `run.systems["joint"]["test"]["accuracy"]`."""
        return {system["name"]: system for system in self.results["systems"]}

    def model(self, system: str, *, fold: int | None = None) -> Model:
        """A system's model. A cross-validated run has one for each `fold`, counted from 1."""
        folds = len(self.results.get("folds", []))
        if (fold is None) != (folds == 0):
            remedy = f"give `fold`, from 1 to {folds}" if folds else "remove `fold`"
            raise ValueError(f"{self.folder}: has {folds} folds; {remedy}")
        folder = self.folder if fold is None else self.folder / "folds" / str(whole("fold", fold, 1, folds))
        return load(folder / "models" / f"{self._known(system)}.safetensors")

    def hypotheses(self, system: str) -> list[dict[str, str]]:
        """A row for each test item, with the keys `path`, `start`, `end`, `reference` and `hypothesis`."""
        return json.loads(_native.hypotheses(self.folder, self._known(system)))

    def compare(self, first: str, second: str) -> Comparison:
        """Whether two systems' test errors differ by more than chance."""
        found = json.loads(_native.compare(self.folder, first, second))
        difference = found["difference"]
        return Comparison(
            systems=(first, second),
            errors=tuple(found["errors"]),
            total=found["total"],
            p_value=found["p_value"],
            difference=difference["points"],
            interval=tuple(difference["interval"]),
            test=found["test"],
        )

    def export(self, out: PathLike) -> Path:
        """Writes the run into the folder `out` as a notebook with its arrays, and returns the notebook's path."""
        return Path(_native.export(self.folder, path_of("out", out)))

    def _known(self, system: str) -> str:
        if system not in self.systems:
            raise ValueError(f"{self.folder}: has no system `{system}`; choose from {', '.join(self.systems)}")
        return system

    def _heading(self) -> str:
        source = self.results["corpus"]["source"]
        speech = "synthetic speech" if source == "synthetic" else source
        return f"{self.results['experiment']} on {speech}, seed {self.results['seed']}"

    def _table(self) -> Table:
        has_wer = any(system["test"].get("edits") for system in self.systems.values())

        def percent(score: dict[str, Any]) -> str:
            return figure(100 - score["accuracy"] if has_wer else score["accuracy"]) if score["total"] else "-"

        def row(system: dict[str, Any]) -> list[str]:
            name, test = system["name"] + (" (stopped early)" if system.get("stopped") else ""), system["test"]
            size = [str(system["parameters"]), figure(system["train_seconds"], 1)]
            return [name, *size, percent(system["dev"]), percent(test), f"{test['errors']}/{test['total']}"]

        unit = "WER %" if has_wer else "%"
        header = ["system", "parameters", "seconds", f"dev {unit}", f"test {unit}", "test errors"]
        return Table(header, [row(system) for system in self.systems.values()])

    def __repr__(self) -> str:
        return f"{self._heading()}\n{self._table().text()}"

    def _repr_html_(self) -> str:
        paths = [path for stem in SHOWN_FIGURES for path in sorted((self.folder / "figures").glob(f"{stem}.svg"))]
        figures = "".join(image(path.read_bytes(), path.stem) for path in paths[:MAX_FIGURES])
        return f"{paragraph(self._heading())}{self._table().html()}<div>{figures}</div>"


def run(
    experiment: PathLike,
    corpus: Corpus | PathLike | None = None,
    *,
    dev: PathLike | None = None,
    test: PathLike | None = None,
    out: PathLike | None = None,
    seed: int = 0,
    only: str | Iterable[str] | None = None,
    set: Settings | None = None,
    lexicon: PathLike | None = None,
    language_model: PathLike | None = None,
    folds: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    memory_budget_mib: int | None = None,
    device: str = "flex",
    path: str = "fused",
    threads: int | None = None,
    progress: Watcher = True,
) -> Run:
    """Trains and tests the systems of a built-in experiment or a TOML file, as `earwright run` does.

    Without a `corpus` it uses synthetic speech, and without `out` a new folder under `runs`. `set` changes values, as
    in `{"model.states": 8}`, and `only` names the systems to run. `progress` may be a function of a `Progress`.
    `dev` and `test` are those splits, where each has a manifest of its own.
    Ctrl-C or an exception stops it, and the same call with `resume=True` goes on.
    """
    if resume and overwrite:
        raise ValueError("`resume` cannot be used with `overwrite`; give one of them")
    setup = Setup(
        experiment,
        corpus=corpus,
        dev=dev,
        test=test,
        lexicon=lexicon,
        language_model=language_model,
        set=set,
        only=only,
        device=device,
        path=path,
        folds=folds,
    )
    plan = SimpleNamespace(
        out=optional_path("out", out),
        seed=whole("seed", seed, 0, LARGEST_SEED),
        overwrite=bool(overwrite),
        resume=bool(resume),
        memory_budget_mib=optional_whole("memory_budget_mib", memory_budget_mib),
    )
    with hosting(progress, threads) as host:
        return Run(_native.run(host, setup, plan))


def compare(run: Run | PathLike, first: str, second: str) -> Comparison:
    """Whether two systems of a run, or of a run's folder, differ by more than chance."""
    return (run if isinstance(run, Run) else Run(run)).compare(first, second)


def experiments() -> dict[str, str]:
    """The TOML text of each built-in experiment, by its name."""
    return dict(_native.built_in_experiments())
