import functools
import gc
import os
import tempfile

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("MPLBACKEND", "Agg")
# A bug in a report's check, table or plot must fail the test, not print as "not done".
os.environ.setdefault("NHJAX_RAISE", "1")
# Tracing makes many small objects and records pytest's deep stacks. Both cost time.
gc.set_threshold(100_000)
os.environ.setdefault("JAX_INCLUDE_FULL_TRACEBACKS_IN_LOCATIONS", "0")
settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    max_examples=30,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


def pytest_configure(config):
    # Compiling is most of the time, so workers and subprocesses share what each has compiled.
    if "NHJAX_CACHE" not in os.environ:
        folder = tempfile.TemporaryDirectory(prefix="nhjax-tests-")
        config.add_cleanup(folder.cleanup)
        os.environ["NHJAX_CACHE"] = folder.name


def pytest_collection_modifyitems(items):
    from nhjax.compiled.kernel import on_a_roomy_stack

    for item in items:
        item.setup = functools.partial(on_a_roomy_stack, item.setup)
        item.runtest = functools.partial(on_a_roomy_stack, item.runtest)


@pytest.fixture
def x64():
    import jax

    with jax.enable_x64():
        yield


@pytest.fixture
def small_heap():
    """JAX's check for leaks collects garbage at each trace, so hide earlier tests' objects."""
    gc.freeze()
    yield
    gc.unfreeze()
