"""What the benchmarks share."""

import time
from collections.abc import Callable


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The quickest of a few runs, which other load on the machine has disturbed least."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def show(label: str, figure: str) -> None:
    print(f"{label:<62}{figure}", flush=True)
