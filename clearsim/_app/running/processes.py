"""Starts worker processes on this machine, which end when their parent does."""

import os
import signal
import threading
import time
import warnings
from contextlib import suppress
from typing import Any

import loky
import psutil

ATTEMPTS = 3  # Work whose process dies is tried this many times.
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
# These make glibc keep one replication's freed memory for the next, which avoids page faults.
_KEEP_PAGES = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**29)}


def processes(count: int) -> Any:
    # loky mistakes that kept memory for a leak, and harmlessly restarts the process between jobs.
    warnings.filterwarnings("ignore", "A worker (was restarted|stopped) while", module="loky")
    return loky.ProcessPoolExecutor(
        count, initializer=_initialize, initargs=(os.getpid(),), env=_ONE_THREAD | _KEEP_PAGES
    )


def _initialize(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent handles Ctrl-C.
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    """Exit when the parent process ends, since a parent that is killed cannot stop its workers."""
    with suppress(psutil.Error):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.1)
    os._exit(1)
