"""The layout's rules, the docs' code and the examples."""

import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import nhjax as nh

ROOT = Path(__file__).parents[1]
LAYERS = ["data", "model", "plan", "mle", "bayes", "design", "study", "report", "cli"]
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if "```python" in page.read_text(encoding="utf-8")
]
SCRIPTS = [path for path in sorted(ROOT.glob("examples/**/*.py")) if path.name != "common.py"]


def test_imports_run_one_way():
    for rank, layer in enumerate(LAYERS):
        for path in (ROOT / "nhjax" / layer).glob("*.py"):
            imported = set(
                re.findall(r"(?:from|import) nhjax\.(\w+)", path.read_text(encoding="utf-8"))
            )
            assert not imported & set(LAYERS[rank + 1 :]), path


def test_every_public_name_is_documented():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for module in (nh, nh.priors, nh.losses, nh.plots, nh.datasets):
        for name in module.__all__:
            assert inspect.getdoc(getattr(module, name)), name
            assert re.search(rf"`(\w+\.)?{name}\b", page), name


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


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.name)
def test_examples_run(script, tmp_path):
    # These check only that the scripts run, so unoptimised code, which compiles sooner, will do.
    environment = os.environ | {"XLA_FLAGS": "--xla_backend_optimization_level=0"}
    command = [sys.executable, script, *(["--quick"] if script.parent.name == "papers" else [])]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0 and done.stdout, done.stderr
