"""A self-contained HTML page. Everything that a user named is escaped here."""

import base64
import io
from collections.abc import Callable, Sequence
from html import escape
from typing import Any, NamedTuple

from nhjax import __version__
from nhjax._waiting import waiting
from nhjax._wording import Wording
from nhjax.report.attempt import NotDone, attempt

_LONG_TABLE = 8  # rows; in print, a longer table may break across pages
_WIDE_TABLE = 8  # cells in a row; in print, a wider table has smaller type
_NARROW_TABLE = 5  # cells in a row; in print, two such tables after the plots stand side by side
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1f24; max-width: 72rem; margin: 2rem auto;
  padding: 0 1rem; overflow-wrap: break-word; }
.answer { font-size: 1.3rem; background: #eef5ff; border-left: 5px solid #1f77b4; padding: 1rem;
  white-space: pre-wrap; }
.verdict { list-style: none; padding: 0; }
.verdict li { border-left: 5px solid #8c959f; padding: .2rem 1rem; margin: .25rem 0; }
.verdict .passed { border-color: #2da44e; }
.fields { display: grid; grid-template-columns: 1fr 1fr; gap: .5em 2em; }
.fields div { display: flex; gap: .7em; align-items: end; min-width: 0; }
.fields dt { font-weight: 600; max-width: 50%; }
.fields dd { flex: 1; margin: 0; min-height: 1.5em; min-width: 0;
  border-bottom: 1px solid #8c959f; }
.alert { font-weight: 600; }
.doubt, .alert { background: #ffefef; border-left: 5px solid #cf222e; padding: 1rem; }
.verdict .failed, .verdict .open { border-color: #cf222e; background: #ffefef; }
.warning { background: #fff6e5; border-left: 5px solid #e69500; padding: .6rem 1rem; }
.plots { display: grid; gap: 1rem;
  grid-template-columns: repeat(auto-fit, minmax(min(28rem, 100%), 1fr)); }
.plots img, .tables img { width: 100%; max-width: 44rem; }
.tables img { max-width: 35.5rem; margin-top: 1rem; }
.table { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .25rem .7rem; border-bottom: 1px solid #d8dee4; text-align: right; }
th:first-child, td:first-child { text-align: left; }
.pairs th, .pairs td { text-align: left; vertical-align: top; overflow-wrap: anywhere; }
.pairs th { font-weight: 600; min-width: 11em; }
footer { color: #57606a; margin-top: 2rem; }
@page { size: A4; margin: 15mm; }
@media print {
  body { font-size: 9.5pt; line-height: 1.35; margin: 0; padding: 0; print-color-adjust: exact; }
  h1 { font-size: 16pt; margin: 0 0 .5em; }
  h2 { font-size: 12pt; margin: .9em 0 .2em; break-after: avoid; }
  h1:not(:first-child) { break-before: page; }
  .answer { font-size: 11pt; padding: .6em 1em; } .doubt, .alert { padding: .5em 1em; }
  .warning { padding: .3em 1em; margin: .4em 0; }
  .plots { display: block; orphans: 1; widows: 1; }
  .plots img { width: 48.5%; margin: .5em .5%; vertical-align: top; }
  footer { margin-top: .5em; break-before: avoid; }
  .table { overflow: visible; } .table p { margin: .3em 0; }
  .table p:first-child { break-after: avoid; }
  th, td { padding: .1em .5em; } .pairs { font-size: 8pt; } .pairs th { min-width: 16em; }
  .tables { columns: 2; column-gap: 2em; font-size: 8pt; } .tables .across { column-span: all; }
  .tables h2 { margin: 0; padding: .7em 0 .2em; }
  .tables .table:not(.across) { break-inside: avoid; }
  .wide table { font-size: 6.5pt; } .wide th, .wide td { padding: .15em .3em; }
  .table:not(.long), tr, li, img { break-inside: avoid; }
}
"""


class Plot(NamedTuple):
    name: str
    draw: Callable[..., Any]  # takes ax=
    size: tuple[float, float] = (5.2, 4.5)  # inches; in print it shrinks to two thirds


class Section(NamedTuple):
    title: str
    answer: str
    warnings: Sequence[str]
    plots: Sequence[Plot]
    tables: Sequence[tuple[str, str]]  # a heading, and HTML that is already escaped
    verdict: Sequence[tuple[str, str]] = ()  # a headline and then findings, each with its status
    doubts: Sequence[str] = ()  # which stand above the answer
    alerts: Sequence[str] = ()  # which stand just below it
    first_tables: Sequence[tuple[str, str]] = ()  # which come before the plots
    fields: Sequence[tuple[str, str]] = ()  # under the title; an empty one is a line to write on


def pairs_html(pairs: Sequence[tuple[str, str]]) -> str:
    rows = (f"<tr><th>{escape(name)}</th><td>{escape(value)}</td></tr>" for name, value in pairs)
    return f'<table class="pairs">{"".join(rows)}</table>'


def _png(plot: Plot) -> bytes:
    from matplotlib.figure import Figure

    figure = Figure(plot.size, layout="constrained")
    plot.draw(ax=figure.subplots())
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=150, metadata={"Software": None})
    return file.getvalue()


def _image(plot: Plot, word: Wording) -> str:
    png = attempt(_png, plot)
    if isinstance(png, NotDone):
        return f"<p>{escape(word(png.after(f'The {plot.name} could not be drawn.')))}</p>"
    encoded = base64.b64encode(png).decode()
    return f'<img alt="{escape(plot.name)}" src="data:image/png;base64,{encoded}">'


def _classes_of(table: str) -> str:
    rows = table.count("<tr>")
    classes = ["table"]
    if rows > _LONG_TABLE:
        classes.append("long")
    if table.count("<td>") > _WIDE_TABLE * rows:
        classes.append("wide")
    if table.count("<td>") > _NARROW_TABLE * rows or 'class="pairs"' in table:
        classes.append("across")
    return " ".join(classes)


def _titled(name: str, table: str, word: Wording) -> str:
    return f'<div class="{_classes_of(table)}"><h2>{escape(name)}</h2>{word(table)}</div>'


def _section(section: Section, word: Wording) -> str:
    def shown(text: str) -> str:
        return escape(word(text))

    parts = [f"<h1>{shown(section.title)}</h1>"]
    if section.fields:
        fields = (f"<div><dt>{escape(x)}</dt><dd>{escape(y)}</dd></div>" for x, y in section.fields)
        parts.append(f'<dl class="fields">{"".join(fields)}</dl>')
    parts += [f'<p class="doubt">{shown(doubt)}</p>' for doubt in section.doubts]
    parts.append(f'<p class="answer">{shown(section.answer)}</p>')
    parts += [f'<p class="alert">{shown(alert)}</p>' for alert in section.alerts]
    if section.verdict:
        (_, headline), *findings = section.verdict
        items = (f'<li class="{escape(status)}">{shown(text)}</li>' for status, text in findings)
        parts.append(f'<p><b>{shown(headline)}</b></p><ul class="verdict">{"".join(items)}</ul>')
    parts += [f'<p class="warning">{shown(note)}</p>' for note in dict.fromkeys(section.warnings)]
    parts += [_titled(name, table, word) for name, table in section.first_tables]
    images = [_image(plot, word) for plot in section.plots]
    # In print, a plot that would be alone in its row stands beside the tables instead.
    is_alone = len(images) % 2 and all(
        "across" not in _classes_of(x) for _, x in section.tables[:1]
    )
    beside = [images.pop()] if is_alone else []
    parts.append(f'<div class="plots">{"".join(images)}</div>')
    tables = (_titled(name, table, word) for name, table in section.tables)
    parts.append(f'<div class="tables">{"".join([*beside, *tables])}</div>')
    return "\n".join(parts)


@waiting("drawing the report")
def page(sections: Sequence[Section], word: Wording = str) -> str:
    body = "\n".join(_section(section, word) for section in sections)
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(sections[0].title)}</title><style>{_STYLE}</style></head>\n"
        f"<body>{body}\n<footer>Made by nhjax {__version__}.</footer></body></html>\n"
    )
