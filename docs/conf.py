"""Sphinx's settings: `sphinx-build -W docs build/site`.

The table in api.md is the one list of the public names. Each row becomes a page of the reference.
"""

import functools
import inspect
import re
from pathlib import Path
from typing import Any, NamedTuple

import nhjax

DOCS = Path(__file__).parent
REFERENCE = DOCS / "reference"  # written at each build, and ignored by git

project = "nhjax"
release = nhjax.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
default_role = "code"
myst_heading_anchors = 4
autodoc_preserve_defaults = True
napoleon_numpy_docstring = False
napoleon_use_ivar = True
html_theme = "furo"
html_title = f"nhjax {release}"
html_show_copyright = False

NAME = re.compile(r"`(\w[\w.]*)`")
LINK = re.compile(r"\[([^\]]*)\]\(([^)\s]+)\)")
EXAMPLE_FILES = ("sheet", "cycle")  # the languages of blocks that the tests read as files
README_MARK = "<!-- The site shows README.md here. -->"


class Job(NamedTuple):
    title: str
    names: list[str]

    @property
    def page(self) -> str:
        return re.sub(r"\W+", "-", self.title.lower())


def jobs() -> list[Job]:
    """The rows of the table in api.md. Its second column has the names."""
    lines = (DOCS / "api.md").read_text(encoding="utf-8").splitlines()
    rows = [line.split("|")[1:3] for line in lines if line.startswith("| ")]
    return [
        Job(title=LINK.sub(r"\1", title).strip(), names=NAME.findall(names))
        for title, names in rows[1:]
    ]


def look_up(name: str) -> Any:
    return functools.reduce(getattr, name.split("."), nhjax)


def members(kind: type) -> list[str]:
    """The methods and properties that `help` shows, but for those of Python's own classes."""
    names = []
    for name in dir(kind):
        owner = next((base for base in kind.__mro__ if name in vars(base)), object)
        if name.startswith("_") or not owner.__module__.startswith("nhjax"):
            continue
        member = vars(owner)[name]
        if isinstance(member, property) or inspect.isroutine(member):
            names.append(name)
    return names


def entry(name: str) -> str:
    """The autodoc directive for a public name."""
    target = look_up(name)
    if inspect.ismodule(target):
        # These modules are attributes of nhjax, and cannot be imported by that path.
        return f".. py:module:: nhjax.{name}\n\n{inspect.getdoc(target)}"
    if not inspect.isclass(target):
        return f".. autofunction:: nhjax::{name}"
    lines = [f".. autoclass:: nhjax::{name}"]
    if shown := members(target):
        lines += [f"   :members: {', '.join(shown)}", "   :inherited-members:"]
    return "\n".join(lines)


def write_reference(app: Any) -> None:
    REFERENCE.mkdir(exist_ok=True)
    for stale in REFERENCE.glob("*.rst"):
        stale.unlink()
    for job in jobs():
        heading = f"{job.title}\n{'=' * len(job.title)}"
        text = "\n\n".join([heading, *map(entry, job.names)])
        (REFERENCE / f"{job.page}.rst").write_text(text + "\n", encoding="utf-8")


def is_a_result(target: Any) -> bool:
    return inspect.isclass(target) and "not made by hand" in " ".join(str(target.__doc__).split())


def hide_constructor(app: Any, kind: str, name: str, target: Any, *_: Any) -> Any:
    """A result's constructor is private."""
    return ("", None) if is_a_result(target) else None


def on_the_site(link: re.Match[str]) -> str:
    """A link out of docs/ leads to the front page, or to a download. A folder keeps its text."""
    text, target = link.groups()
    path, mark, anchor = target.partition("#")
    if path == "../README.md":
        return f"[{text}](index.md{mark}{anchor})"
    if path.startswith("../") and (DOCS / path).is_dir():
        return text
    return link[0]


def from_docs(link: re.Match[str]) -> str:
    """A link of the README, as a page in docs/ would write it."""
    text, target = link.groups()
    if target.startswith("#") or ":" in target:
        return link[0]
    return f"[{text}]({f'../{target}'.removeprefix('../docs/')})"


def with_reference(page: str) -> str:
    """api.md, with each name linked to its entry, and the reference's pages below it."""
    listed = {name for job in jobs() for name in job.names}

    def linked(name: re.Match[str]) -> str:
        return f"{{py:obj}}`{name[1]} <nhjax.{name[1]}>`" if name[1] in listed else name[0]

    pages = "\n".join(f"reference/{job.page}" for job in jobs())
    return f"{NAME.sub(linked, page)}\n```{{toctree}}\n:hidden:\n\n{pages}\n```\n"


def adapt_page(app: Any, name: str, source: list[str]) -> None:
    """The pages are written to be read in the repository too."""
    if name == "index":
        readme = (DOCS.parent / "README.md").read_text(encoding="utf-8")
        source[0] = source[0].replace(README_MARK, LINK.sub(from_docs, readme))
    if name == "api":
        source[0] = with_reference(source[0])
    source[0] = LINK.sub(on_the_site, source[0])


def setup(app: Any) -> None:
    from pygments.lexers.special import TextLexer

    for language in EXAMPLE_FILES:
        app.add_lexer(language, TextLexer)
    app.connect("builder-inited", write_reference)
    app.connect("autodoc-process-signature", hide_constructor)
    app.connect("source-read", adapt_page)
