"""Write tests/samples/release. This is run on commit 404f77d only.

Later code must agree with these files, so recording them from it would prove nothing. Copy this
folder into a checkout of that commit, and there run `python -m tests.release.record`.
"""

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
from tests.release.stored import RELEASE, plain

COMMIT, SEEDS = "404f77d", 40
NEVER_CALLED = ("nh.Posterior", "nh.Study", "nh.OptimalPlan")
BASES = ("nh.Family", "nh.Relation", "nh.priors.Prior", "nh.losses.Loss")
JAX_HOOKS = ("tree_flatten", "tree_unflatten")
WORDING = ("notes", "sentence")


def write(name, record):
    """One line for each entry. Twelve digits are more than any test asks for."""
    rounded = json.loads(json.dumps(plain(record)), parse_float=lambda x: float(f"{float(x):.12g}"))
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in rounded.items()]
    (RELEASE / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def api():
    names = {
        f"{prefix}.{name}": getattr(module, name)
        for prefix, module in surface.MODULES.items()
        for name in module.__all__
    }
    classes = {path: one for path, one in names.items() if inspect.isclass(one)}
    bases = [*BASES, *(path for path, one in classes.items() if issubclass(one, Exception))]
    record = {path: {} for path in names}
    for path, one in names.items():
        is_error = path in classes and issubclass(one, Exception)
        if callable(one) and not is_error and path not in NEVER_CALLED:
            record[path]["parameters"] = surface.parameters(path)
    for path, kind in classes.items():
        foreign = [base for base in kind.__mro__ if base.__module__ == "builtins"]
        hidden = {*JAX_HOOKS, *(name for base in foreign for name in dir(base))}
        members = [x for x in dir(surface.example(path)) if x[0] != "_" and x not in hidden]
        methods = [x for x in members if inspect.isfunction(inspect.unwrap(_bare(kind, x)))]
        record[path] |= {
            "bases": [x for x in bases if classes[x] in kind.__mro__[1:]],
            "builtin_bases": [base.__name__ for base in foreign[:-1]],
            "attributes": [x for x in members if x not in methods],
            "methods": {x: surface.parameters(f"{path}.{x}") for x in methods},
        }
    return record


def _bare(kind, name):
    member = getattr(kind, name, None)
    return getattr(member, "__func__", member)


def sampled(program):
    runs = [program(seed) for seed in range(SEEDS)]
    columns = {name: [run[name] for run in runs] for name in runs[0]}
    return {name: [np.mean(x), np.std(x, ddof=1)] for name, x in columns.items()}


def without_wording(value):
    """Text keeps its field and its type, and is emptied."""
    if isinstance(value, dict):
        return {
            key: type(one)() if key in WORDING else without_wording(one)
            for key, one in value.items()
        }
    return [without_wording(one) for one in value] if isinstance(value, list) else value


def commands():
    record = {name: without_wording(programs.command(name)) for name in programs.COMMANDS}
    table = record["study"]["table"]
    record["study"] |= {"table": programs.by_row(table), "columns": list(table[0])}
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


def checkpoints():
    finished, half = (RELEASE / f"checkpoint-{name}.npz" for name in ("finished", "half"))
    for path in (finished, half):
        path.unlink(missing_ok=True)
    study = programs.checkpointed(finished)
    with contextlib.suppress(InterruptedError):
        programs.checkpointed(half, executor=Interrupting())
    with np.load(half) as archive:
        assert archive["done"].sum(axis=1).tolist() == [4, 4]
    return study


def main():
    package = Path(nh.__file__).parent
    if subprocess.run(["git", "diff", "--quiet", COMMIT, "--", "."], cwd=package).returncode:
        raise SystemExit(f"{package} is not as it was at {COMMIT}.")
    RELEASE.mkdir(exist_ok=True)
    write("api", api())
    write("flags", surface.commands())
    write("exact", {name: program() for name, program in programs.EXACT.items()})
    write("sampled", {name: sampled(program) for name, program in programs.SAMPLED.items()})
    write("commands", commands())
    for name, make in programs.SAVED.items():
        model, data, options = make()
        nh.save_fit(quiet_fit(model, data, **options), RELEASE / f"fit-{name}.json")
    study = checkpoints()
    write(
        "simulated",
        {name: programs.simulated(name) for name in programs.SIMULATIONS}
        | {
            "replicates": programs.replicates_data(),
            "second scenario": study.data(5, "flat").to_frame(),
        },
    )


if __name__ == "__main__":
    main()
