"""run_study: check everything, then hand out blocks of replicates."""

from __future__ import annotations

import contextlib
import math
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
from nhjax.study.bayes import Bayes
from nhjax.study.block import Placement, batches
from nhjax.study.checkpoint import Checkpoint, check_path
from nhjax.study.function import Estimator
from nhjax.study.job import Job
from nhjax.study.mle import MLE
from nhjax.study.scenario import Scenario
from nhjax.study.study import Study
from nhjax.study.task import FIELDS, StudyEstimator
from nhjax.study.true_models import parameters_in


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

    Raises:
        DataError: If a scenario or an argument is invalid, or the checkpoint is another study's.
        FitError: If a posterior is improper for any data.

    Warns:
        NhjaxWarning: If estimates do not exist or rest on a few draws, or a prior sets them.
    """
    scenarios = _named(scenarios, "scenario", "scenarios")
    for name, scenario in scenarios.items():
        check.instance(scenario, Scenario, f"scenarios[{name!r}]", "a Scenario")
    named_estimators = _named_estimators(estimators)
    replicates = check.whole(replicates, "replicates")
    seed = check.random_seed(seed)
    if block_size is not None:
        block_size = check.whole(block_size, "block_size", most=MOST_BLOCK_SIZE)
    if workers is not None:
        workers = check.whole(workers, "workers", most=MOST_WORKERS)
    if checkpoint is not None:
        check_path(checkpoint)
    placement = _place(devices, executor)
    quantities = named_quantities(quantities, scenarios)

    jobs = []
    sizes = []
    for name, scenario in scenarios.items():
        with _naming(name):
            jobs.append(
                Job(name, scenario, named_estimators, quantities, replicates, seed, placement)
            )
            sizes.append(jobs[-1].block_size(block_size))
    variants = [
        f"{name}/{variant}" if variant else name
        for name, estimator in named_estimators.items()
        for variant in estimator.variants
    ]
    work = _Work(jobs, sizes, (len(jobs), replicates, len(variants), len(quantities), len(FIELDS)))
    if checkpoint is not None:
        description = {
            "seed": seed,
            "replicates": replicates,
            "scenarios": [_described(job, scenarios[job.name]) for job in jobs],
            "estimators": [[name, repr(x)] for name, x in named_estimators.items()],
            "quantities": [[name, describe(x)] for name, x in quantities.items()],
        }
        code = [digest for job in jobs for digest in job.users_code()]
        work.resume(Checkpoint(checkpoint, description, code))
    with _pool(executor, workers, placement) as pool:
        work.run(pool, progress)

    study = Study(jobs, variants, list(quantities), work.results)
    for note in study.warnings:
        warnings.warn(note, NhjaxWarning, stacklevel=3)
    return study


class _Work:
    """A study's results so far, and the blocks that it has yet to run."""

    def __init__(self, jobs: list[Job], sizes: list[int], shape: tuple[int, ...]) -> None:
        """`shape` is (scenarios, replicates, variants, quantities, fields)."""
        count = np.prod(shape, dtype=float)
        if count > MOST_RESULTS:
            most = int(MOST_RESULTS * shape[1] / count)
            raise DataError(
                f"replicates: the results would pass 4 GB. The limit for this study is {most:,}."
            )
        self.jobs = jobs
        self.sizes = sizes
        self.results = np.full(shape, np.nan)
        self.is_done = np.zeros(shape[:2], bool)
        self.checkpoint: Checkpoint | None = None

    def resume(self, checkpoint: Checkpoint) -> None:
        self.checkpoint = checkpoint
        if not checkpoint.restore(self.results, self.is_done):
            # Digests cannot tell whether the user's functions have changed. Their results can.
            for place, job in enumerate(self.jobs):
                indices = next(self._blocks(place, self.is_done[place]), None)
                if indices is not None and not job.agrees(self.results[place], indices):
                    raise checkpoint.refusal("functions")
        checkpoint.save(self.results, self.is_done)

    def run(self, pool: Executor, progress: bool | None) -> None:
        from tqdm.auto import tqdm

        bar = tqdm(
            total=self.is_done.size,
            initial=int(self.is_done.sum()),
            unit=" replicates",
            disable=None if progress is None else not progress,
        )
        pending: dict[Future[Array], tuple[int, Array]] = {}
        with bar, contextlib.ExitStack() as stack:
            if self.checkpoint:
                last_save = partial(self.checkpoint.save, self.results, self.is_done, force=True)
                stack.enter_context(finishing_with(last_save))
            try:
                for place, job in enumerate(self.jobs):
                    for indices in self._blocks(place, ~self.is_done[place]):
                        pending[pool.submit(Job.run, job, indices)] = place, indices
                for future in as_completed(list(pending)):
                    place, indices = pending.pop(future)
                    with _naming(self.jobs[place].name):
                        self.results[place, indices] = future.result()
                    self.is_done[place, indices] = True
                    bar.update(len(np.unique(indices)))
                    if self.checkpoint:
                        self.checkpoint.save(self.results, self.is_done)
            finally:
                for future in pending:
                    future.cancel()

    def _blocks(self, place: int, is_wanted: Array) -> Iterator[Array]:
        """The indices of some of one scenario's replicates. No block is larger than all of them."""
        devices = self.jobs[place].placement.count
        whole = math.ceil(len(is_wanted) / devices) * devices
        return batches(np.flatnonzero(is_wanted), min(self.sizes[place], whole))


def _named_estimators(estimators: Any) -> dict[str, StudyEstimator]:
    default_name = "bayes" if isinstance(estimators, Bayes) else "mle"
    named = _named(MLE() if estimators is None else estimators, default_name, "estimators")
    return {k: x if isinstance(x, StudyEstimator) else Estimator(x) for k, x in named.items()}


def _named(given: Any, default: str, argument: str) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        return {default: given}
    named = {str(name): value for name, value in given.items()}
    if not named or len(named) < len(given):
        raise DataError(f"{argument} must have at least one entry, and each its own name.")
    return named


def named_quantities(given: Any, scenarios: dict[str, Scenario]) -> dict[str, AnyQuantity]:
    if given is None:
        name, first = next(iter(scenarios.items()))
        with _naming(name):
            given = parameters_in(first).names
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


def _described(job: Job, scenario: Scenario) -> list[Any]:
    params = sorted((name, float(value)) for name, value in scenario.params.items())
    return [job.name, repr(scenario.model), params, job.true.test_in_words(), repr(scenario.fitted)]
