"""What the benchmarks share."""

import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import psutil

EXPERIMENTS = Path(__file__).parents[1] / "experiments"


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The quickest of a few runs, which other load on the machine has disturbed least."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def command(
    *arguments: object,
    folder: Path | None = None,
    statuses: tuple[int, ...] = (0,),
) -> tuple[float, float]:
    """Run clearsim, and return its seconds and the peak gigabytes of its main process."""
    began, peak = time.perf_counter(), 0
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = psutil.Popen(
        [sys.executable, "-P", "-m", "clearsim", *map(str, arguments)],
        cwd=folder,
        **quiet,
    )
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            peak = max(peak, process.memory_info().rss)
        time.sleep(0.05)
    if process.returncode not in statuses:
        raise RuntimeError(f"clearsim {arguments} ended with status {process.returncode}")
    return time.perf_counter() - began, peak / 1e9


def show(label: str, figure: str) -> None:
    print(f"{label:<62}{figure}", flush=True)
