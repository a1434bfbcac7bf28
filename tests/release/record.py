"""Write the samples of one release. This is run on that release's commit only.

Later code must agree with these files, so recording them from it would prove nothing. Copy this
folder and tests/samples into a checkout of the commit, and there run, for example,
`python -m tests.release.record fd5e2c5`.
"""

import argparse
import contextlib
import inspect
import json
import subprocess
import threading
from concurrent.futures import Executor, Future
from pathlib import Path

import numpy as np

import nhjax as nh
from tests.cases import quiet_fit
from tests.release import programs, surface
from tests.release.stored import FIRST, RELEASES, plain, without_wording

SEEDS = 40
BASES = ("nh.Family", "nh.Relation", "nh.priors.Prior", "nh.losses.Loss")
JAX_HOOKS = ("tree_flatten", "tree_unflatten")


def write(release, name, record):
    """One line for each entry. Twelve digits are more than any test asks for."""
    rounded = json.loads(json.dumps(plain(record)), parse_float=lambda x: float(f"{float(x):.12g}"))
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in rounded.items()]
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    (release.folder / f"{name}.json").write_text(text, encoding="utf-8")


def api(release):
    names = {
        f"{module}.{name}": surface.look_up(f"{module}.{name}")
        for module in release.programs.MODULES
        for name in surface.look_up(module).__all__
    }
    classes = {path: one for path, one in names.items() if inspect.isclass(one)}
    bases = [*BASES, *(path for path, one in classes.items() if issubclass(one, Exception))]
    record = {path: {} for path in names}
    for path, one in names.items():
        is_error = path in classes and issubclass(one, Exception)
        if callable(one) and not is_error and path not in release.programs.NEVER_CALLED:
            record[path]["parameters"] = surface.parameters(path)
    for path, kind in classes.items():
        foreign = [base for base in kind.__mro__ if base.__module__ == "builtins"]
        members = _members(release, path, foreign)
        methods = [x for x in members if inspect.isfunction(inspect.unwrap(_bare(kind, x)))]
        record[path] |= {
            "bases": [x for x in bases if classes[x] in kind.__mro__[1:]],
            "builtin_bases": [base.__name__ for base in foreign[:-1]],
            "attributes": [x for x in members if x not in methods],
            "methods": {x: surface.parameters(f"{path}.{x}") for x in methods},
        }
    return record


def _members(release, path, foreign):
    """Those that the release lists, or with no list all that look public."""
    present = dir(surface.example(release, path))
    if release.programs.MEMBERS is None:
        hidden = {*JAX_HOOKS, *(name for base in foreign for name in dir(base))}
        return [x for x in present if x[0] != "_" and x not in hidden]
    listed = release.programs.MEMBERS.get(path, "").split()
    assert set(listed) <= set(present), path
    return listed


def _bare(kind, name):
    member = getattr(kind, name, None)
    return getattr(member, "__func__", member)


def sampled(program):
    runs = [program(seed) for seed in range(SEEDS)]
    columns = {name: [run[name] for run in runs] for name in runs[0]}
    return {name: [np.mean(x), np.std(x, ddof=1)] for name, x in columns.items()}


def command(release, name):
    record = without_wording(release.programs.command(name))
    if name.startswith("study"):
        table = record["table"]
        record |= {"table": programs.by_row(table), "columns": list(table[0])}
    return record


class Interrupting(Executor):
    """Runs the first and third of four blocks, half of each scenario, and then interrupts."""

    submitted = 0

    def submit(self, function, *arguments):
        future = Future()
        self.submitted += 1
        if self.submitted % 2:
            future.set_result(function(*arguments))
        if self.submitted == 4:
            threading.Timer(2, future.set_exception, [InterruptedError()]).start()
        return future


def checkpoints(release):
    finished, half = (release.folder / f"checkpoint-{name}.npz" for name in ("finished", "half"))
    for path in (finished, half):
        path.unlink(missing_ok=True)
    study = release.programs.checkpointed(finished)
    with contextlib.suppress(InterruptedError):
        release.programs.checkpointed(half, executor=Interrupting())
    with np.load(half) as archive:
        assert archive["done"].sum(axis=1).tolist() == [4, 4]
    return study


def chosen_release():
    """The one named on the command line, if the imported package is that release's."""
    releases = {release.commit: release for release in RELEASES}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", choices=releases)
    commit, package = parser.parse_args().commit, Path(nh.__file__).parent
    if subprocess.run(["git", "diff", "--quiet", commit, "--", "."], cwd=package).returncode:
        raise SystemExit(f"{package} is not as it was at {commit}.")
    return releases[commit]


def main():
    release = chosen_release()
    own = release.programs
    release.folder.mkdir(exist_ok=True)
    write(release, "api", api(release))
    write(release, "flags", surface.commands())
    write(release, "exact", {name: program() for name, program in own.EXACT.items()})
    write(release, "sampled", {name: sampled(program) for name, program in own.SAMPLED.items()})
    for name, make in own.SAVED.items():
        model, data, options = make()
        nh.save_fit(quiet_fit(model, data, **options), release.folder / f"fit-{name}.json")
    # After the saved fits, since a command may read one.
    write(release, "commands", {name: command(release, name) for name in own.COMMANDS})
    simulated = {name: programs.simulated(*test) for name, test in own.SIMULATIONS.items()}
    if release is FIRST:
        simulated["replicates"] = own.replicates_data()
    else:
        write(release, "optima", {name: program() for name, program in own.OPTIMA.items()})
    simulated["second scenario"] = checkpoints(release).data(5, "flat").to_frame()
    write(release, "simulated", simulated)


if __name__ == "__main__":
    main()
