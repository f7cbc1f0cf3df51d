"""The size to which the simulation cache grows in a search of multi-skill.

python benchmarks/storage.py [ARGUMENTS OF clearsim run]
"""

import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path

from timing import command, show

from clearsim._app.results.record import CACHE

MODEL = Path(__file__).parent / "searched" / "multi-skill.yaml"

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(1) as executor:
        out, largest = Path(folder, "search"), 0
        search = executor.submit(command, "run", MODEL, "--out", out, *sys.argv[1:])
        while wait([search], timeout=0.2).not_done:  # A finished search deletes its cache.
            with suppress(FileNotFoundError):
                largest = max(largest, (out / CACHE).stat().st_size)
        show(f"a search of {search.result().seconds:.0f} s", f"{largest / 1e6:.1f} MB")
