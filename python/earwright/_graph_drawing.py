"""Draws a small graph as SVG, with the symbols of `Graph.to_dot` and no need for Graphviz."""

import math
from collections import Counter
from typing import Any

MAX_STATES = 80
MAX_ARCS = 300
ACROSS, DOWN, MARGIN = 80, 84, 56
STATE_RADIUS, JUNCTION_RADIUS, RING = 14, 4, 3
ARROW_HEAD = (
    '<defs><marker id="earwright-arrow" viewBox="0 0 8 8" refX="8" refY="4" markerWidth="7" markerHeight="7" '
    'orient="auto"><path d="M0 0L8 4L0 8z"/></marker></defs>'
)

Link = tuple[int, int, list[int], float, int | None]


def draw(columns: list[int | None], links: list[Link], starts: list[int], outputs: list[list[int]]) -> str | None:
    """`None` if it is too large to read."""
    if len(columns) > MAX_STATES or len(links) > MAX_ARCS:
        return None
    places = lay_out(len(columns), links, starts)
    finals = {state: [str(at) for at, own in enumerate(outputs) if state in own] for state in places}
    inner = {state: JUNCTION_RADIUS if columns[state] is None else STATE_RADIUS for state in places}
    radii = {state: inner[state] + RING * bool(finals[state]) for state in places}
    shapes = [arc(places, radii, link) for link in links if link[0] in places]
    for state, place in places.items():
        shapes.append(circle(place, inner[state], "black" if columns[state] is None else "white"))
        if columns[state] is not None:
            shapes.append(text(place + 4j, columns[state]))
        if finals[state]:
            shapes.append(circle(place, radii[state], "none"))
        if finals[state] and len(outputs) > 1:
            shapes.append(text(place + (radii[state] + 12) * 1j, "output " + ", ".join(finals[state])))
        if state in starts:
            slant = complex(-0.8, 0.6)
            shapes.append(arrow(f"M{point(place + (radii[state] + 20) * slant)}L{point(place + radii[state] * slant)}"))
    width = max((place.real for place in places.values()), default=0) + MARGIN
    height = max((place.imag for place in places.values()), default=0) + MARGIN
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:g}" height="{height:g}" viewBox="0 0 {width:g} '
        f'{height:g}" font-family="sans-serif" font-size="11" text-anchor="middle">{ARROW_HEAD}'
        f'<rect width="100%" height="100%" fill="white"/>{"".join(shapes)}</svg>'
    )


def lay_out(count: int, links: list[Link], starts: list[int]) -> dict[int, complex]:
    """The centre of each state that a path can reach. Arcs lead to the right, but for those that close a loop."""
    successors = [[link[1] for link in links if link[0] == state] for state in range(count)]
    seen: set[int] = set()
    order: list[int] = []

    def visit(state: int) -> None:
        if state not in seen:
            seen.add(state)
            for successor in successors[state]:
                visit(successor)
            order.insert(0, state)

    for start in starts:
        visit(start)
    ranks = dict.fromkeys(order, 0)
    for at, state in enumerate(order):
        for later in set(successors[state]) & set(order[at + 1 :]):
            ranks[later] = max(ranks[later], ranks[state] + 1)
    rows: Counter[int] = Counter()
    places = {}
    for state in sorted(order):
        places[state] = complex(MARGIN + ACROSS * ranks[state], MARGIN + DOWN * rows[ranks[state]])
        rows[ranks[state]] += 1
    return places


def arc(places: dict[int, complex], radii: dict[int, int], link: Link) -> str:
    source, target, entries, fixed, label = link
    words = ["+".join(f"a{entry}" for entry in entries), f"{fixed:+.3f}" if fixed else ""]
    caption = " ".join(filter(None, [*words, "" if label is None else f"writes {label}"]))
    start, end = places[source], places[target]
    if source == target:
        left, right = (start + radii[source] * complex(side, -0.87) for side in (-0.5, 0.5))
        loop = f"M{point(left)}C{point(left - 10 - 28j)} {point(right + 10 - 28j)} {point(right)}"
        return arrow(loop) + text(start - (radii[source] + 23) * 1j, caption)
    # Arcs that pass over a state or lead back are bent downwards, clear of the states and their loops.
    is_straight = math.isclose(end.real - start.real, ACROSS)
    control = (start + end) / 2 + (0 if is_straight else 1j * (60 if end.real > start.real else 75))
    start += radii[source] * (control - start) / abs(control - start)
    end += radii[target] * (control - end) / abs(control - end)
    middle = (start + 2 * control + end) / 4
    return arrow(f"M{point(start)}Q{point(control)} {point(end)}") + text(middle - 4j, caption)


def point(place: complex) -> str:
    return f"{place.real:.1f} {place.imag:.1f}"


def arrow(path: str) -> str:
    return f'<path d="{path}" fill="none" stroke="black" marker-end="url(#earwright-arrow)"/>'


def circle(centre: complex, radius: int, fill: str) -> str:
    return f'<circle cx="{centre.real:g}" cy="{centre.imag:g}" r="{radius}" fill="{fill}" stroke="black"/>'


def text(place: complex, content: Any) -> str:
    return f'<text x="{place.real:.1f}" y="{place.imag:.1f}">{content}</text>' if content != "" else ""
