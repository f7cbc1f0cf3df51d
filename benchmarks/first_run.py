"""What a new user waits for: compiling the engine, and the first run from a fresh clone.

python benchmarks/first_run.py
"""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from emergency import SETTINGS
from timing import EXPERIMENTS, command, overrides, seconds, show

# The engine has a variant for each. The example with skills needs no reservations or preemption.
MODELS = {
    "the clearing house": ("reference-plan.yaml", {}),
    "skills": ("skills-center.yaml", {"optimize.max_trials": 1}),
    "resources, teams and preemption": ("emergency-department.yaml", SETTINGS),
}


def compiling(scratch):
    """A first run less a second one, each with an empty results folder."""
    for name, (file, settings) in MODELS.items():
        run = partial(
            command,
            *("run", EXPERIMENTS / file, "--force", "--out", scratch / name),
            *overrides(settings | {"replications": 2}),
            variables={"NUMBA_CACHE_DIR": str(scratch / f"code for {name}")},
            statuses=(0, 1),
        )
        first, second = run().seconds, run().seconds
        show(f"compiling for {name}", f"{first - second:.1f} s")


def fresh_clone(scratch):
    """The last commit, with no downloads and no compiled code on disk."""
    subprocess.run(["git", "clone", "--quiet", EXPERIMENTS.parent, scratch / "clone"], check=True)
    variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    variables |= {"PIP_NO_CACHE_DIR": "1", "UV_CACHE_DIR": str(scratch / "downloads")}
    bootstrap = [sys.executable, "bootstrap.py", "run"]
    run = partial(subprocess.run, cwd=scratch / "clone", env=variables, capture_output=True)
    first = seconds(lambda: run(bootstrap, check=True), repeats=1)
    again = seconds(lambda: run([*bootstrap, "--force"], check=True), repeats=1)
    show("bootstrap.py run from a fresh clone", f"{first:.0f} s; {again:.0f} s the second time")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        compiling(Path(folder))
        fresh_clone(Path(folder))
