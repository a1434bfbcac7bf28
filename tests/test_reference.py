"""`help(name)` is enough to use each public name, and the reference site has them all."""

import inspect
import re
import runpy
import subprocess
import sys
from enum import Enum
from pathlib import Path
from types import SimpleNamespace

import pytest

import nhjax as nh
from nhjax._public import helpers_of

ROOT = Path(__file__).parents[1]
SITE = SimpleNamespace(**runpy.run_path(str(ROOT / "docs" / "conf.py")))


def public_names():
    for name in nh.__all__:
        yield name
        if inspect.ismodule(module := getattr(nh, name)):
            yield from (f"{name}.{inner}" for inner in module.__all__)


NAMES = list(public_names())
CLASSES = [name for name in NAMES if inspect.isclass(SITE.look_up(name))]
MEMBERS = [f"{name}.{member}" for name in CLASSES for member in SITE.members(SITE.look_up(name))]
EVERYTHING = {name: SITE.look_up(name) for name in NAMES + MEMBERS}


def signatures():
    """Of what can be called. Python writes the constructors of exceptions and enums."""
    for name, target in EVERYTHING.items():
        is_pythons = inspect.isclass(target) and issubclass(target, Exception | Enum)
        if callable(target) and not is_pythons:
            yield name, inspect.signature(target)


def docstring(name):
    """A method may inherit its docstring, but a class needs its own."""
    target = EVERYTHING[name]
    return inspect.cleandoc(target.__doc__ or "") if name in CLASSES else inspect.getdoc(target)


def entries(name, heading):
    """The names that a section of the docstring describes."""
    section = re.search(rf"^{heading}:\n((?: .*\n?|\n)*)", docstring(name) or "", re.MULTILINE)
    return set(re.findall(r"^    \**(\w+):", section[1], re.MULTILINE)) if section else set()


def test_everything_has_a_docstring():
    assert not [name for name in EVERYTHING if not docstring(name)]


def test_args_has_every_parameter_and_no_other():
    wrong = {}
    for name, signature in signatures():
        differences = entries(name, "Args") ^ (set(signature.parameters) - {"self"})
        if differences and not SITE.is_a_result(EVERYTHING[name]):
            wrong[name] = differences
    assert not wrong


def test_whatever_returns_something_says_what():
    assert not [
        name
        for name, signature in signatures()
        if name not in CLASSES
        and signature.return_annotation not in (None, "None")
        and "\nReturns:\n" not in (docstring(name) or "")
    ]


def test_signatures_show_short_type_names():
    long = re.compile(r"nhjax\.|ForwardRef")
    assert not [name for name, signature in signatures() if long.search(str(signature))]


@pytest.mark.parametrize("example", [nh.Weibull(), nh.TypeII(5, 3), nh.priors.Gamma(2, 1)], ids=str)
def test_helpers_are_hidden_but_work(example):
    helpers = helpers_of(type(example))
    assert not helpers & {*dir(example), *dir(type(example))}
    assert any(hasattr(example, name) for name in helpers)


def test_the_map_names_only_what_exists():
    names = set(re.findall(r"`([\w.]+)`", nh.__doc__))
    assert len(names) > 40
    assert names <= EVERYTHING.keys()


def test_the_map_needs_no_jax():
    code = "import sys, nhjax; assert nhjax.__doc__ and 'jax' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)


def test_the_site_has_every_public_name_once():
    assert sorted(name for job in SITE.jobs() for name in job.names) == sorted(NAMES)
