"""A self-contained HTML page. Every plain `str` is escaped; only `Html` passes as it is."""

import base64
import html
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from matplotlib.figure import Figure

from hil.experiment.dotted_keys import flatten
from hil.report.formatting import setting
from hil.report.plots.files import render

_CSS = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 60rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem; margin-bottom: .3rem }
h2 { font-size: 1.2rem; margin-top: 2.2rem; border-bottom: 1px solid #ddd }
.table { overflow-x: auto; margin: .8rem 0 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { text-align: left; vertical-align: top; padding: .25rem 1.2rem .25rem 0;
         border-bottom: 1px solid #eee }
th, .grid td { overflow-wrap: normal }
figure { margin: 1.2rem 0 }
img { max-width: 100%; height: auto }
figcaption { color: #555; font-size: .9rem }
summary { cursor: pointer; margin: .5rem 0 }
.warning { background: #fff4e0; border-left: 4px solid #e69f00; padding: .5rem .8rem }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
#: Screen pixels for each inch of a figure. Images carry twice as many, for dense screens.
_PIXELS = 130


#: Figures by the stem of their file's name, each with its caption.
Plots = dict[str, tuple[Figure, str]]


@dataclass(frozen=True)
class Report:
    """A finished page, and its figures for those who want them as files too."""

    html: bytes
    plots: Plots
    backend: str
    warnings: Sequence[str]


class Html(str):
    """Markup that is safe to put in a page."""


def escape(text: object) -> Html:
    return text if isinstance(text, Html) else Html(html.escape(str(text)))


def heading(text: str) -> Html:
    return Html(f"<h2>{escape(text)}</h2>")


def paragraph(text: str) -> Html:
    return Html(f"<p>{escape(text)}</p>")


def warning(text: str) -> Html:
    return Html(f'<p class="warning">{escape(text)}</p>')


def table(rows: Sequence[Sequence[object]]) -> Html:
    """The first row names the columns."""
    columns, *rows = rows
    head = "".join(f"<th>{escape(name)}</th>" for name in columns)
    body = "\n".join(f"<tr>{''.join(f'<td>{escape(c)}</td>' for c in row)}</tr>" for row in rows)
    return Html(f'<div class="table"><table class="grid"><tr>{head}</tr>\n{body}</table></div>')


def titled(tables: Iterable[tuple[str, Sequence[Sequence[object]], int]]) -> list[Html]:
    return [part for title, rows, _ in tables for part in (paragraph(title), table(rows))]


def facts(pairs: Iterable[tuple[str, object]]) -> Html:
    """A table of names and values."""
    body = "\n".join(f"<tr><th>{escape(k)}</th><td>{escape(v)}</td></tr>" for k, v in pairs)
    return Html(f'<div class="table"><table>{body}</table></div>')


def folded(summary: str, *parts: str) -> Html:
    """Parts that the reader opens with a click."""
    return Html(f"<details><summary>{escape(summary)}</summary>{_join(parts)}</details>")


def settings(title: str, tables: object) -> Html:
    """Whatever is set in nested tables, folded away."""
    leaves = flatten(tables).items()
    return folded(title, facts((name, setting(v)) for name, v in leaves if v is not None))


def figure(drawing: Figure, caption: str) -> Html:
    data = base64.b64encode(render(drawing, "png", 2 * _PIXELS)).decode()
    width, height = (round(inches * _PIXELS) for inches in drawing.get_size_inches())
    return Html(
        f'<figure><img src="data:image/png;base64,{data}" width="{width}" height="{height}" '
        f'alt="{html.escape(caption.partition(". ")[0])}">'
        f"<figcaption>{escape(caption)}</figcaption></figure>"
    )


def document(title: str, parts: Iterable[str]) -> bytes:
    """The whole page as UTF-8. It runs no script and loads nothing."""
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f"<title>{escape(title)}</title><style>{_CSS}</style></head>\n"
        f"<body><h1>{escape(title)}</h1>\n{_join(parts)}\n</body></html>\n"
    ).encode(errors="replace")


def _join(parts: Iterable[str]) -> str:
    return "\n".join(escape(part) for part in parts)
