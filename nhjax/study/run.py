"""run_study: check everything, then hand out blocks of replicates."""

import contextlib
import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, Future, as_completed
from functools import partial
from typing import Any

import jax
import numpy as np

from nhjax import _checks as check
from nhjax._calls import on_host
from nhjax._errors import DataError, FitError, NhjaxWarning, message_of
from nhjax._files import FilePath
from nhjax._interrupts import finishing_with, thread_pool
from nhjax._jax import Array, Seed
from nhjax._limits import MOST_BLOCK_SIZE, MOST_RESULTS, MOST_WORKERS
from nhjax._wording import Message
from nhjax.inference.quantity import AnyQuantity, describe
from nhjax.plan.plan import structure_for
from nhjax.study.block import Placement, batches
from nhjax.study.checkpoint import Checkpoint, check_path
from nhjax.study.function import Estimator
from nhjax.study.job import Job
from nhjax.study.mle import MLE
from nhjax.study.scenario import Scenario
from nhjax.study.study import Study
from nhjax.study.task import FIELDS, StudyEstimator


@on_host("nh.simulate and the calls in nh.pure")
def run_study(
    scenarios: Scenario | Mapping[str, Scenario],
    estimators: Mapping[str, StudyEstimator | Callable[..., Any]] | StudyEstimator | None = None,
    quantities: Mapping[str, AnyQuantity] | Sequence[AnyQuantity] | None = None,
    replicates: int = 1000,
    seed: Seed = 0,
    *,
    progress: bool | None = None,
    checkpoint: FilePath | None = None,
    block_size: int | None = None,
    workers: int | None = None,
    devices: Sequence[Any] | None = None,
    executor: Executor | None = None,
) -> Study:
    """Simulate each scenario many times, and apply every estimator to the same data.

    A replicate's random numbers depend only on the seed, its scenario's name and its index.

    Args:
        scenarios: One `Scenario`, or several by name.
        estimators: `MLE`, `Bayes` or `Estimator` objects by name. By default, the MLE.
        quantities: What to estimate, by name. By default, the true model's parameters.
        replicates: How many times to simulate each scenario.
        seed: A whole number, or a JAX key.
        progress: Whether to show a bar. By default it shows in a terminal.
        checkpoint: A file in which to keep the results so far. The same call resumes from it.
            A new file that cannot be made is refused at once. A save that fails only warns.
        block_size: The most replicates to run at once, up to 10,000,000. It is lowered to fit in
            memory.
        workers: Threads that run blocks, up to 1,024. By default, one for each core.
        devices: JAX devices to split each block between. By default, all of them.
        executor: Any `concurrent.futures` executor, or a Dask client, to run the blocks.

    Returns:
        A `Study`, which holds each replicate's estimates and gives the tables of metrics.
    """
    named = _named(scenarios, "scenario", "scenarios")
    for name, scenario in named.items():
        check.instance(scenario, Scenario, f"scenarios[{name!r}]", "a Scenario")
    methods = {
        name: one if isinstance(one, StudyEstimator) else Estimator(one)
        for name, one in _named(
            MLE() if estimators is None else estimators, "mle", "estimators"
        ).items()
    }
    replicates, seed = check.whole(replicates, "replicates"), check.random_seed(seed)
    if block_size is not None:
        block_size = check.whole(block_size, "block_size", most=MOST_BLOCK_SIZE)
    if workers is not None:
        workers = check.whole(workers, "workers", most=MOST_WORKERS)
    if checkpoint is not None:
        check_path(checkpoint)
    placement = _place(devices, executor)
    estimands, jobs, sizes = named_quantities(quantities, named), [], []
    for name, scenario in named.items():
        with _naming(name):
            jobs.append(Job(name, scenario, methods, estimands, replicates, seed, placement))
            sizes.append(jobs[-1].block_size(block_size))
    variants = [f"{name}/{v}" if v else name for name, one in methods.items() for v in one.variants]
    shape = (len(jobs), replicates, len(variants), len(estimands), len(FIELDS))
    if np.prod(shape, dtype=float) > MOST_RESULTS:
        most = int(MOST_RESULTS * replicates / np.prod(shape, dtype=float))
        raise DataError(
            f"replicates: the results would pass 4 GB. The limit for this study is {most:,}."
        )
    results, done = np.full(shape, np.nan), np.zeros(shape[:2], bool)

    keeper = None
    if checkpoint is not None:
        description = _description(named, methods, estimands, replicates, seed)
        keeper = Checkpoint(checkpoint, description, [x for job in jobs for x in job.users_code()])
        if not keeper.restore(results, done):
            # Digests cannot tell whether the user's functions have changed. Their results can.
            for job, size, own, flags in zip(jobs, sizes, results, done, strict=True):
                indices = next(_blocks(~flags, size, placement), None)
                if indices is not None and not job.agrees(own, indices):
                    raise keeper.refusal("functions")
        keeper.save(results, done)

    from tqdm.auto import tqdm

    hidden = None if progress is None else not progress
    bar = tqdm(total=done.size, initial=int(done.sum()), unit=" replicates", disable=hidden)
    pending: dict[Future[Array], tuple[int, Array]] = {}
    with bar, _pool(executor, workers, placement) as pool, contextlib.ExitStack() as stack:
        if keeper:
            stack.enter_context(finishing_with(partial(keeper.save, results, done, force=True)))
        try:
            for place, (job, size) in enumerate(zip(jobs, sizes, strict=True)):
                for indices in _blocks(done[place], size, placement):
                    future = pool.submit(Job.run, job, indices)
                    pending[future] = place, indices
            for future in as_completed(list(pending)):
                place, indices = pending.pop(future)
                with _naming(jobs[place].name):
                    results[place, indices] = future.result()
                done[place, indices] = True
                bar.update(len(np.unique(indices)))
                if keeper:
                    keeper.save(results, done)
        finally:
            for future in pending:
                future.cancel()
    study = Study(jobs, variants, list(estimands), results)
    for note in study.warnings:
        warnings.warn(note, NhjaxWarning, stacklevel=3)
    return study


def _named(given: Any, default: str, argument: str) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        return {"bayes" if type(given).__name__ == "Bayes" else default: given}
    named = {str(name): value for name, value in given.items()}
    if not named or len(named) < len(given):
        raise DataError(f"{argument} must have at least one entry, and each its own name.")
    return named


def named_quantities(given: Any, scenarios: dict[str, Scenario]) -> dict[str, AnyQuantity]:
    if given is None:
        name, first = next(iter(scenarios.items()))
        with _naming(name):
            given = structure_for(first.model, first.plan).names
    if not isinstance(given, Mapping):
        listed = given if isinstance(given, list | tuple) else [given]
        given = {describe(quantity): quantity for quantity in listed}
        if len(given) < len(listed):
            raise DataError("quantities: two have the same name. Give a dict that names each.")
    return _named(given, "", "quantities")


@contextlib.contextmanager
def _naming(scenario: str) -> Iterator[None]:
    try:
        yield
    except (DataError, FitError) as error:
        kind = FitError if isinstance(error, FitError) else DataError
        raise kind(Message(f"Scenario {scenario!r}: ", message_of(error))) from error


def _place(devices: Sequence[Any] | None, executor: Executor | None) -> Placement:
    if devices is not None and (
        executor is not None or not isinstance(devices, Sequence) or not devices
    ):
        raise DataError(
            "devices must be a list such as jax.devices(), and cannot go with executor."
        )
    chosen = jax.local_devices() if devices is None else devices
    is_default = executor is not None or (devices is None and len(chosen) == 1)
    return Placement(on_cpu=chosen[0].platform == "cpu") if is_default else Placement.on(chosen)


def _pool(executor: Any, workers: int | None, placement: Placement) -> Any:
    if executor is not None:
        return contextlib.nullcontext(
            executor.get_executor() if hasattr(executor, "get_executor") else executor
        )
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    default = (cores or 1) if placement.on_cpu and len(placement.devices) < 2 else 1
    return thread_pool(workers or default)


def _blocks(done: Array, size: int, placement: Placement) -> Iterator[Array]:
    """The indices still to run."""
    whole = -(-len(done) // placement.count) * placement.count
    return batches(np.flatnonzero(~done), min(size, whole))


def _description(
    scenarios: dict[str, Scenario],
    estimators: dict[str, StudyEstimator],
    quantities: dict[str, AnyQuantity],
    replicates: int,
    seed: int,
) -> dict[str, Any]:
    def scenario(one: Scenario) -> list[Any]:
        params = sorted((name, float(value)) for name, value in one.params.items())
        return [repr(one.model), params, repr(one.plan), repr(one.fitted)]

    return {
        "seed": seed,
        "replicates": replicates,
        "scenarios": [[name, *scenario(one)] for name, one in scenarios.items()],
        "estimators": [[name, repr(one)] for name, one in estimators.items()],
        "quantities": [[name, describe(one)] for name, one in quantities.items()],
    }
