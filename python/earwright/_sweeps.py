"""An experiment over a grid of settings and seeds."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from . import _native
from ._arguments import PathLike, path_of, whole
from ._code import recording
from ._comparison import Comparison, compare_sides
from ._corpus import Corpus
from ._progress import Watcher, hosting, warn
from ._records import Records
from ._settings import Settings, axes, toml
from ._setup import Setup
from ._tables import Table, figure

FIGURES = ("dev_mean", "dev_sd", "test_mean", "test_sd")


@dataclass(frozen=True, repr=False)
class Sweep:
    """What a sweep found. It shows itself in a notebook.

    `rows` has a dict for each point and system, the best on dev first, with `rank`, each of the varied `keys`,
    `system`, `seeds`, and the accuracies `dev_mean`, `dev_sd`, `test_mean` and `test_sd`. `missing` are the runs
    without results, and `problems` tell of those that failed or diverged.
    """

    folder: Path
    keys: list[str]
    rows: list[dict[str, Any]]
    missing: list[Path]
    problems: list[str]

    def compare(self, first: str | Mapping[str, Any], second: str | Mapping[str, Any]) -> Comparison:
        """One verdict over all the seeds. Each side is one of `rows`, or a system: `joint`, or `joint@KEY=VALUE`."""

        def named(side: str | Mapping[str, Any]) -> str:
            if isinstance(side, str):
                return side
            return "@".join([side["system"], *(f"{key}={toml(key, side[key])}" for key in self.keys)])

        return compare_sides((self.folder, named(first)), (self.folder, named(second)))

    def table(self) -> Records:
        """Its `rows`, for pandas or LaTeX."""
        return Records(self.rows)

    def _table(self) -> Table:
        names = ["rank", *self.keys, "system", "seeds"]
        rows = [
            ["-" if row[name] is None else str(row[name]) for name in names] + [figure(row[name]) for name in FIGURES]
            for row in self.rows
        ]
        return Table([*names, "dev %", "sd", "test %", "sd"], rows, text_columns=len(names) - 1)

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()


def sweep(
    experiment: PathLike,
    corpus: Corpus | PathLike | None = None,
    *,
    out: PathLike,
    dev: PathLike | None = None,
    test: PathLike | None = None,
    vary: Settings | None = None,
    seeds: int = 1,
    only: str | Iterable[str] | None = None,
    set: Settings | None = None,
    lexicon: PathLike | None = None,
    language_model: PathLike | None = None,
    folds: int | None = None,
    fold_by: str | None = None,
    shard: tuple[int, int] = (1, 1),
    overwrite: bool = False,
    retrain: bool = False,
    device: str = "flex",
    path: str = "fused",
    threads: int | None = None,
    progress: Watcher = True,
) -> Sweep:
    """Runs every combination of `vary`, such as `{"model.states": [5, 8]}`, with the seeds 0 to `seeds - 1`.

    Runs that have finished in the folder `out` are skipped, so the same call goes on after Ctrl-C. `shard=(i, n)` does
    only the i-th of n shares of the runs. `overwrite` replaces a `summary.csv` that was edited. The other arguments are
    those of `run`.
    """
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
        fold_by=fold_by,
    )
    folder = Path(path_of("out", out))
    grid = axes(vary)
    share = "/".join(str(whole("shard", number)) for number in shard)
    lists = [f"{key}=" + ",".join(toml(key, value) for value in values) for key, values in grid.items()]
    count = whole("seeds", seeds, 1)
    plan = SimpleNamespace(
        out=folder, axes=lists, seeds=count, shard=share, overwrite=bool(overwrite), retrain=bool(retrain)
    )
    with recording(), hosting(progress, threads) as host:
        summary = json.loads(_native.sweep(host, setup, plan))
    for problem in summary["problems"]:
        warn(problem)
    # The summary gives a value as its TOML, and a string without its quotes.
    given = {key: {toml(key, value): value for value in values} for key, values in grid.items()}
    rows = [
        {
            "rank": row["rank"],
            **{key: given[key].get(text, text) for key, text in zip(given, row["values"])},
            "system": row["system"],
            "seeds": row["seeds"],
            **dict(zip(FIGURES, row["figures"])),
        }
        for row in summary["rows"]
    ]
    return Sweep(folder.absolute(), list(given), rows, [Path(run) for run in summary["missing"]], summary["problems"])
