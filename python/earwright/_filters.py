"""A filter-bank, to look at."""

from dataclasses import dataclass

from . import _native
from ._arguments import Floats


@dataclass(frozen=True, repr=False, eq=False)
class Filters:
    """The responses of a bank, `[channels, bins]`, at the frequencies `hertz`. It draws itself in a notebook.

    The centres and the widths at half height are `[channels]`, and empty unless the centres are trainable.
    """

    hertz: Floats
    responses: Floats
    starting_responses: Floats
    centres_hz: Floats
    widths_hz: Floats

    def __repr__(self) -> str:
        return f"<Filters: {len(self.responses)} channels over {len(self.hertz)} bins, up to {self.hertz[-1]:g} Hz>"

    def _repr_svg_(self) -> str | None:
        return _native.draw_filters(self.hertz.tolist(), self.starting_responses.tolist(), self.responses.tolist())
