"""What the benchmarks share."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

EXPERIMENTS = Path(__file__).parents[1] / "experiments"


def seconds(
    work: Callable[[], object], repeats: int = 3, clock: Callable[[], float] = time.perf_counter
) -> float:
    """The quickest of a few runs, which other load on the machine has disturbed least."""
    times = []
    for _ in range(repeats):
        began = clock()
        work()
        times.append(clock() - began)
    return min(times)


def cpu_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    return seconds(work, repeats, time.process_time)


class Usage(NamedTuple):
    seconds: float
    gigabytes: float  # the peak of the main process


def overrides(settings: dict[str, object]) -> list[str]:
    return [f"--set={key}={json.dumps(value)}" for key, value in settings.items()]


def command(
    *arguments: object,
    folder: Path | None = None,
    statuses: tuple[int, ...] = (0,),
    variables: dict[str, str] | None = None,
) -> Usage:
    """Run clearsim, with these further environment variables."""
    began, peak = time.perf_counter(), 0
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = psutil.Popen(
        [sys.executable, "-P", "-m", "clearsim", *map(str, arguments)],
        cwd=folder,
        env=os.environ | (variables or {}),
        **quiet,
    )
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            peak = max(peak, process.memory_info().rss)
        time.sleep(0.05)
    if process.returncode not in statuses:
        raise RuntimeError(f"clearsim {arguments} ended with status {process.returncode}")
    return Usage(time.perf_counter() - began, peak / 1e9)


def show(label: str, figure: str) -> None:
    print(f"{label:<62}{figure}", flush=True)
