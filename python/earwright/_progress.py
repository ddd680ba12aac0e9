"""Shows the progress and the warnings of a long call, in a terminal or a notebook."""

import html
import json
import os
import shutil
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from . import _native
from ._arguments import whole

BAR_CELLS = 16
MAX_THREADS = 256


class EarwrightWarning(UserWarning):
    """Something that may spoil the results."""


@dataclass(frozen=True)
class Progress:
    """A pass over the training data has ended: `done` of the `total` in `task`, which is a system and its stage."""

    task: str
    done: int
    total: int
    summary: str


@dataclass(frozen=True)
class Epoch:
    """An `epoch` of descent, from 1, has ended in a `system`'s `stage`, from 0, which is of this `kind`.

    `loss` is the mean over its steps, and `dev_errors` the word errors after it. For each trained group,
    `gradient_norms` has the mean norm of a step's gradient, and `distances` how far it is from the stage's start.
    `fold` counts from 1. If the stage lists values, this is the `candidate`, from 0, that has these `settings`.
    """

    system: str
    seed: int
    fold: int | None
    stage: int
    kind: str
    candidate: int | None
    settings: dict[str, Any]
    epoch: int
    loss: float
    dev_errors: int
    gradient_norms: dict[str, float]
    distances: dict[str, float]


Watcher = bool | Callable[[Progress], object]


def warn(text: str) -> None:
    """The warning points at the first caller outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(os.path.dirname(__file__) + os.sep):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, EarwrightWarning, stacklevel=level)


class Display:
    """Shows nothing."""

    def note(self, text: str) -> None:
        pass

    def progress(self, progress: Progress) -> None:
        pass

    def pause(self) -> None:
        """Something else is about to be written."""


class Lines(Display):
    def note(self, text: str) -> None:
        self.pause()
        print(text, file=sys.stderr)

    def progress(self, progress: Progress) -> None:
        self.note(f"{progress.task} {progress.done}/{progress.total}: {progress.summary}")


class Terminal(Lines):
    is_line_open = False

    def progress(self, progress: Progress) -> None:
        bar = ("#" * (BAR_CELLS * progress.done // max(progress.total, 1))).ljust(BAR_CELLS, "-")
        line = f"{progress.task:<20} {bar} {progress.done:>2}/{progress.total:<2} {progress.summary}"
        width = shutil.get_terminal_size().columns - 1
        print("\r" + line[:width].ljust(width), end="", file=sys.stderr, flush=True)
        self.is_line_open = True
        if progress.done == progress.total:
            self.pause()

    def pause(self) -> None:
        if self.is_line_open:
            print(file=sys.stderr)
        self.is_line_open = False


class Notebook(Display):
    """One output, which is drawn again and again."""

    latest_note = ""
    handle: Any = None

    def note(self, text: str) -> None:
        self.latest_note = text
        self.draw("", "")

    def progress(self, progress: Progress) -> None:
        bar = f'<progress value="{progress.done}" max="{progress.total}"></progress> '
        self.draw(bar, f"{progress.task} {progress.done}/{progress.total}: {progress.summary}")

    def draw(self, bar: str, text: str) -> None:
        from IPython.display import display

        page = f"<div>{html.escape(self.latest_note)}</div><div>{bar}{html.escape(text)}</div>"
        bundle = {"text/html": page, "text/plain": f"{self.latest_note}\n{text}"}
        if self.handle is None:
            self.handle = display(bundle, raw=True, display_id=True)
        else:
            self.handle.update(bundle, raw=True)


def suitable_display() -> Display:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if getattr(shell, "kernel", None) is not None:
        return Notebook()
    return Terminal() if sys.stderr and sys.stderr.isatty() else Lines()


@contextmanager
def hosting(
    progress: Watcher = False, threads: int | None = None, on_epoch: Callable[[Epoch], object] | None = None
) -> Iterator[_native.Host]:
    """What the compiled part needs for one long call."""
    display = suitable_display() if progress and not callable(progress) else Display()
    watch = progress if callable(progress) else display.progress

    def listen(kind: str, text: str, task: str = "", done: int = 0, total: int = 0) -> None:
        if kind == "progress":
            watch(Progress(task, done, total, text))
        elif kind == "epoch":
            if on_epoch and isinstance(on_epoch(Epoch(**json.loads(text))), bool):
                warn("what `on_epoch` returns is ignored; to stop the run, raise an exception")
        elif kind == "note":
            display.note(text)
        else:
            display.pause()
            warn(text)

    try:
        yield _native.Host(listen, 0 if threads is None else min(whole("threads", threads, 1), MAX_THREADS))
    finally:
        display.pause()
