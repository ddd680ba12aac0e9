"""Tables and figures, as text for a terminal and as HTML for a notebook."""

import base64
import html
from dataclasses import dataclass


@dataclass(frozen=True)
class Table:
    """The first `text_columns` are flush left, and the others flush right."""

    header: list[str]
    rows: list[list[str]]
    text_columns: int = 1

    def text(self) -> str:
        lines = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines)]

        def padded(column: int, cell: str) -> str:
            return cell.ljust(widths[column]) if column < self.text_columns else cell.rjust(widths[column])

        return "\n".join("  ".join(padded(*cell) for cell in enumerate(line)).rstrip() for line in lines)

    def html(self) -> str:
        def row(tag: str, cells: list[str]) -> str:
            sides = ["left" if column < self.text_columns else "right" for column in range(len(cells))]
            tagged = (f'<{tag} style="text-align:{side}">{escaped(cell)}</{tag}>' for side, cell in zip(sides, cells))
            return f"<tr>{''.join(tagged)}</tr>"

        body = "".join(row("td", cells) for cells in self.rows)
        return f"<table><thead>{row('th', self.header)}</thead><tbody>{body}</tbody></table>"


class Figures(dict[str, str]):
    """The SVG text of each figure, by its name. It shows them in a notebook."""

    def __repr__(self) -> str:
        return f"figures: {', '.join(self) or 'none'}"

    def _repr_html_(self) -> str:
        return f"<div>{''.join(image(svg.encode(), name) for name, svg in self.items())}</div>"


def escaped(text: str) -> str:
    # In an element of its own, a dollar sign finds no partner for a notebook to typeset between.
    return html.escape(text).replace("$", "<span>$</span>")


def paragraph(text: str) -> str:
    return f"<p>{escaped(text)}</p>"


def image(svg: bytes, caption: str) -> str:
    source = "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
    picture = f'<img src="{source}" alt="{html.escape(caption)}">'
    return f'<div style="display:inline-block;vertical-align:top;margin:8px">{paragraph(caption)}{picture}</div>'


def figure(value: float | None, digits: int = 2) -> str:
    return "-" if value is None else f"{value:.{digits}f}"
