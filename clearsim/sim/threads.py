"""Runs work that releases the GIL, such as compiled simulation runs, on several threads."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

_In = TypeVar("_In")
_Out = TypeVar("_Out")


@contextmanager
def threads(count: int) -> Iterator[Executor | None]:
    """Open a thread pool, or yield None for one thread. On exit, work not yet begun is dropped."""
    if count < 2:
        yield None
        return
    executor = ThreadPoolExecutor(count)
    try:
        yield executor
    finally:
        executor.shutdown(cancel_futures=True)


def ahead(
    executor: Executor | None, work: Callable[[_In], _Out], items: Iterable[_In], count: int
) -> Iterator[_Out]:
    """Like `map`, but compute at most `count` items ahead, so that memory use stays flat."""
    if executor is None:
        yield from map(work, items)
        return
    running: deque[Future[_Out]] = deque()
    try:
        for item in items:
            running.append(executor.submit(work, item))
            if len(running) > count:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        for future in running:
            future.cancel()
