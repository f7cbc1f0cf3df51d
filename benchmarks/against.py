"""The main cases on this checkout beside an earlier commit, to show whether anything got slower.

python benchmarks/against.py COMMIT

Both run the earlier commit's experiment files, on one job. A ratio above 1 means faster now.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from emergency import SETTINGS
from timing import EXPERIMENTS, command, overrides, show

ROOT = EXPERIMENTS.parent
BEST_ROSTER = {
    "optimize": None,
    "plan.file": str(ROOT / "benchmarks/searched/multi-skill-best.csv"),
}
CASES = {
    "years of the clearing house": ("experiments/reference-plan.yaml", {}, 30),
    "weeks of the contact center": ("experiments/contact-roster.yaml", {}, 500),
    "weeks of multi-skill": ("benchmarks/searched/multi-skill.yaml", BEST_ROSTER, 100),
    "runs of the emergency department": ("experiments/emergency-department.yaml", SETTINGS, 150),
}


def main(commit, scratch):
    earlier = scratch / "earlier"
    subprocess.run(["git", "clone", "--quiet", ROOT, earlier], check=True)
    subprocess.run(["git", "-C", earlier, "checkout", "--quiet", commit], check=True)

    def run(source, file, settings, replications):
        return command(
            *("run", earlier / file, "--jobs=1", "--force", "--out", scratch / f"by {source.name}"),
            *overrides(settings | {"replications": replications}),
            variables={"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": str(scratch / "code")},
        ).seconds

    def compare(label, *case):
        before, now = run(earlier, *case), run(ROOT, *case)
        show(label, f"{before / now:.2f} × as fast: {before:.1f} s, now {now:.1f} s")

    for name, (file, settings, count) in CASES.items():
        if not (earlier / file).exists():
            show(name, f"{commit} has no {file}")
            continue
        compare(f"2 {name}, with compiling", file, settings, 2)
        compare(f"{count} {name}", file, settings, count)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        main(sys.argv[1], Path(folder))
