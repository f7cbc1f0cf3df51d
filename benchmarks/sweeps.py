"""Two jobs beside one in a sweep and in a search, and what a sweep adds to each of its points."""

import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from timing import EXPERIMENTS, command, show

TINY = """
import clearsim

class Tiny(clearsim.Scenario):
    class Model(clearsim.Settings):
        level: int = 0

    def simulate(self, plan, replication):
        return {"total_cost": self.model.level + replication.generator("noise").random()}
"""


def main(scratch):
    command("run", EXPERIMENTS / "reference-plan.yaml", "--set=replications=1", folder=scratch)
    heavy = ["run", EXPERIMENTS / "reference-plan.yaml", "--set=sweep.seed=[1, 2, 3, 4]"]
    one, two = (command(*heavy, "--jobs", n, "--out", scratch / f"by {n}")[0] for n in (1, 2))
    show("4 points of 30 years: two jobs beside one", f"{one / two:.2f} × as fast")
    with ThreadPoolExecutor(2) as both:
        apart = max(
            both.map(lambda name: command(*heavy, "--jobs=1", "--out", scratch / name)[0], "ab")
        )
    show("two such sweeps at once, which is the machine's own limit", f"{2 * one / apart:.2f} ×")
    search = ["run", EXPERIMENTS / "check-clearing.yaml"]
    one, two = (command(*search, "--jobs", n, "--out", scratch / f"on {n}")[0] for n in (1, 2))
    show("the clearing house's search: two jobs beside one", f"{one / two:.2f} × as fast")
    (scratch / "tiny.py").write_text(TINY)
    (scratch / "tiny.yaml").write_text("scenario: tiny.py:Tiny")
    tiny = ["run", scratch / "tiny.yaml", "--jobs", 1]
    few, many = (
        command(*tiny, f"--set=sweep.model.level={{from: 1, to: {n}}}", "--out", scratch / str(n))
        for n in (100, 1000)
    )
    show("1,000 tiny points, one job, with start-up", f"{many[0]:.0f} ms each")
    show("their memory, beside that of 100", f"{many[1] / few[1]:.2f} × {few[1]:.2f} GB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
