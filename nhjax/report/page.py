"""A self-contained HTML page. Everything that a user named is escaped here."""

import base64
import io
from collections.abc import Callable, Sequence
from html import escape
from typing import Any, NamedTuple

from nhjax import __version__
from nhjax._errors import DataError, FitError

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1f24; max-width: 72rem; margin: 2rem auto;
  padding: 0 1rem; overflow-wrap: break-word; }
.answer { font-size: 1.3rem; background: #eef5ff; border-left: 5px solid #1f77b4; padding: 1rem; }
.warning { background: #fff6e5; border-left: 5px solid #e69500; padding: .6rem 1rem; }
.plots { display: grid; gap: 1rem;
  grid-template-columns: repeat(auto-fit, minmax(min(28rem, 100%), 1fr)); }
.plots img { width: 100%; max-width: 44rem; }
.table { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .25rem .7rem; border-bottom: 1px solid #d8dee4; text-align: right; }
th:first-child, td:first-child { text-align: left; }
footer { color: #57606a; margin-top: 2rem; }
"""


class Plot(NamedTuple):
    name: str
    draw: Callable[..., Any]  # takes ax=
    size: tuple[float, float] = (6.2, 4.4)


class Section(NamedTuple):
    title: str
    answer: str
    warnings: Sequence[str]
    plots: Sequence[Plot]
    tables: Sequence[tuple[str, str]]  # a heading, and HTML that is already escaped


def _image(plot: Plot) -> str:
    from matplotlib.figure import Figure

    figure, file = Figure(plot.size, layout="constrained"), io.BytesIO()
    try:
        plot.draw(ax=figure.subplots())
    except (DataError, FitError) as error:
        return f"<p>The {escape(plot.name)} could not be drawn. {escape(str(error))}</p>"
    figure.savefig(file, format="png", dpi=130, metadata={"Software": None})
    encoded = base64.b64encode(file.getvalue()).decode()
    return f'<img alt="{escape(plot.name)}" src="data:image/png;base64,{encoded}">'


def _section(section: Section) -> str:
    parts = [f"<h1>{escape(section.title)}</h1>", f'<p class="answer">{escape(section.answer)}</p>']
    parts += [f'<p class="warning">{escape(note)}</p>' for note in dict.fromkeys(section.warnings)]
    parts.append(f'<div class="plots">{"".join(map(_image, section.plots))}</div>')
    for name, table in section.tables:
        parts.append(f'<h2>{escape(name)}</h2><div class="table">{table}</div>')
    return "\n".join(parts)


def page(sections: Sequence[Section]) -> str:
    body = "\n".join(map(_section, sections))
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(sections[0].title)}</title><style>{_STYLE}</style></head>\n"
        f"<body>{body}\n<footer>Made by nhjax {__version__}.</footer></body></html>\n"
    )
