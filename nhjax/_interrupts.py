"""What lets Ctrl-C stop the work at once, and lose none that is finished."""

import contextlib
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

_rescues: list[Callable[[], object]] = []


@contextlib.contextmanager
def thread_pool(workers: int) -> Iterator[ThreadPoolExecutor]:
    """A pool that drops its queue on any error, and on Ctrl-C waits for nothing."""
    pool = ThreadPoolExecutor(workers)
    try:
        yield pool
    except BaseException as error:
        pool.shutdown(wait=isinstance(error, Exception), cancel_futures=True)
        raise
    pool.shutdown()


@contextlib.contextmanager
def finishing_with(rescue: Callable[[], object]) -> Iterator[None]:
    """Call `rescue` when the block ends in any way, even by the command's hard exit.

    That exit runs no `finally`, and calls it from another thread.
    """
    _rescues.append(rescue)
    try:
        yield
    finally:
        try:
            rescue()
        finally:
            _rescues.remove(rescue)


def rescue_unfinished_work() -> None:
    for rescue in list(_rescues):
        rescue()
