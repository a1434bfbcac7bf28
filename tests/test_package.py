"""The layout's rules, the docs' code and the examples."""

import ast
import collections
import graphlib
import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import nhjax as nh

ROOT = Path(__file__).parents[1]
LAYERS = [
    "compiled",
    "numerics",
    "inference",
    "data",
    "files",
    "model",
    "plan",
    "life",
    "degradation",
    "custom",
    "analysis",
    "design",
    "pure",
    "study",
    "report",
    "cli",
]
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if "```python" in page.read_text(encoding="utf-8")
]
SCRIPTS = [path for path in sorted(ROOT.glob("examples/**/*.py")) if path.name != "common.py"]


def modules():
    for path in (ROOT / "nhjax").rglob("*.py"):
        name = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        yield name, ast.parse(path.read_text(encoding="utf-8"))


def test_imports_run_one_way():
    graph = {name: set() for name, _ in modules()}
    for name, tree in modules():
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom):
                graph[name] |= {
                    node.module,
                    *(f"{node.module}.{x.name}" for x in node.names),
                } & graph.keys()
    graphlib.TopologicalSorter(graph).prepare()
    for name, imported in graph.items():
        if (layer := name.split(".")[1]) in LAYERS:
            assert not {x.split(".")[1] for x in imported} & set(
                LAYERS[LAYERS.index(layer) + 1 :]
            ), name


def test_inference_imports_nothing_of_life_models():
    """Not even by way of the package's shared modules."""
    program = (
        "import importlib, pkgutil, sys, nhjax.inference as top\n"
        "for module in pkgutil.walk_packages(top.__path__, 'nhjax.inference.'):\n"
        "    importlib.import_module(module.name)\n"
        "print(*{name.split('.')[1] for name in sys.modules if name.startswith('nhjax.')})"
    )
    loaded = subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True).split()
    assert {x for x in loaded if not x.startswith("_")} == {"compiled", "numerics", "inference"}


def test_no_folder_reads_what_another_keeps_private():
    read, defined = collections.defaultdict(set), collections.defaultdict(set)
    for name, tree in modules():
        folder = name.split(".")[1]
        for node in ast.walk(tree):
            if isinstance(node, ast.Attribute) and re.match(r"_[a-z]", node.attr):
                (read if isinstance(node.ctx, ast.Load) else defined)[folder].add(node.attr)
            elif isinstance(node, ast.FunctionDef | ast.Name):
                defined[folder].add(getattr(node, "name", None) or node.id)
    del read["compiled"]  # the one folder that may reach into JAX
    for folder, names in read.items():  # those allowed belong to NamedTuple and openpyxl
        assert names - defined[folder] <= {"_replace", "_asdict", "_fields", "_get_source"}, folder


@pytest.mark.slow
def test_mypy_refuses_an_array_in_place_of_a_model(tmp_path):
    api = pytest.importorskip("mypy.api")
    (tmp_path / "wrong.py").write_text(
        "import nhjax as nh\n"
        "from nhjax.model.distribution import life\n"
        "def wrong(fit: nh.Fit) -> None:\n"
        "    nh.fit(fit.covariance, fit.data)\n"
        "    life.total_hazard(fit.rows.time, (), fit.rows.path, fit.rows.time)\n"
    )
    options = [
        "--cache-dir",
        str(tmp_path),
        "--follow-imports=silent",
        "--config-file",
        str(ROOT / "pyproject.toml"),
    ]
    report = api.run([*options, str(tmp_path / "wrong.py")])[0]
    assert re.findall(r":(\d): error: Argument 1", report) == ["4", "5"], report


def test_every_public_name_is_documented():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for module in (nh, nh.priors, nh.losses, nh.plots, nh.datasets, nh.pure):
        for name in module.__all__:
            assert inspect.getdoc(getattr(module, name)), name
            assert re.search(rf"`(\w+\.)?{name}\b", page), name


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::nhjax.NhjaxWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_code_in_the_docs_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    namespace = {"__name__": "__main__"}
    exec(
        "\n".join(re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)),
        namespace,
    )
    assert namespace["nh"] is nh


def test_an_example_of_a_users_likelihood_is_short():
    lengths = [len(x.read_text().splitlines()) for x in ROOT.glob("examples/custom/*.py")]
    assert len(lengths) == 4 and max(lengths) <= 40


@pytest.mark.slow
@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.name)
def test_examples_run(script, tmp_path):
    # These check only that the scripts run, so unoptimised code, which compiles sooner, will do.
    environment = os.environ | {"XLA_FLAGS": "--xla_backend_optimization_level=0"}
    command = [
        sys.executable,
        script,
        *(["--quick"] if "paper" in str(script.relative_to(ROOT)) else []),
    ]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0 and done.stdout, done.stderr
