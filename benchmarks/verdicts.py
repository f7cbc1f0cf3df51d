"""How often a whole run's verdict is wrong, where twelve plans all lie at one limit.

python benchmarks/verdicts.py [RUNS]

A searched plan meets the search and its finalists' tests, and a solved or given one its own test.
"""

import io
import sys
from itertools import product

import numpy as np
from optuna.distributions import IntDistribution
from scipy import stats

from clearsim.optimizers.certificate import Certificate, most_replications
from clearsim.optimizers.estimates import Estimator
from clearsim.optimizers.evaluator import Evaluator
from clearsim.optimizers.journal import Journal
from clearsim.optimizers.parameters import Parameters
from clearsim.optimizers.problem import WEIGHT, Budget, Goal, RunBatch, Sample, ServiceLevel, Space
from clearsim.optimizers.samplers import SamplerChoice, quiet
from clearsim.optimizers.search import Search
from clearsim.optimizers.shares import Shares
from clearsim.optimizers.trials import Trials
from clearsim.optimizers.verdict import Evidence, Finding
from clearsim.sim import Seeds

MEAN, ALWAYS = Goal(at_most={"wait": 1}), Goal(always={"floods": 0})
SERVICE = Goal(service_levels=(ServiceLevel("answer", 0.8),))
ITEMS = 40  # that are due in a replication
# Days whose volume varies by 40%, at 100 calls an hour for 16 agents, and the share that hangs up.
VOLUMES = stats.lognorm(0.385, scale=np.exp(-(0.385**2) / 2)).ppf((np.arange(5000) + 0.5) / 5000)
_PRESENT = np.arange(1, 300)
_RATES = 12 * np.minimum(_PRESENT, 16) + 30 * np.maximum(_PRESENT - 16, 0)
_CHANCES = np.cumprod(100 * VOLUMES[:, None] / _RATES, axis=1)
HANG_UP = 30 * _CHANCES @ np.maximum(_PRESENT - 16, 0) / (1 + _CHANCES.sum(axis=1)) / 100 / VOLUMES
LOST = Goal(at_most={"lost": 0.999 * np.average(HANG_UP, weights=VOLUMES)}, chances=())
# The goal, the plans' true figure, and the findings that would be errors.
CASES = {
    "holds, just past a mean": (MEAN, 1.001, ["holds"]),
    "holds, just past a share that a few busy days make": (LOST, 0.1, ["holds"]),
    "holds, just past a service level less its tolerance": (SERVICE, 0.2101, ["holds"]),
    "holds, just past the reliability": (ALWAYS, 0.101, ["holds"]),
    "fails, just inside a mean": (MEAN, 0.999, ["fails"]),
    "fails, just inside a service level": (SERVICE, 0.1999, ["fails"]),
    "fails, just inside the reliability": (ALWAYS, 0.099, ["fails"]),
    "does not hold, with one failure in 50": (ALWAYS, 0.02, ["fails", "too close to call"]),
}


class Edge:
    """Waits are exponential, so skewed, and the share of late items varies by replication."""

    def __init__(self, figure, seed):
        self.figure, self.seeds = figure, Seeds(seed)

    def identify(self, params):
        return repr(params)

    def run(self, jobs):
        return ([self.evidence(plan["x"], batch) for plan in plans] for plans, batch in jobs)

    def evidence(self, x, batch):
        generator, size = self.seeds.generator(x, *batch.first[:2]), batch.size
        late = generator.binomial(ITEMS, generator.beta(8, 8 / min(self.figure, 0.5) - 8, size))
        day = generator.integers(len(VOLUMES), size=size)
        calls = generator.poisson(800 * VOLUMES[day])
        metrics = {
            "lost": generator.binomial(calls, HANG_UP[day]) / calls,
            f"{WEIGHT}lost": calls.astype(float),
            "total_cost": np.full(size, 100.0 + x),
            "wait": generator.exponential(self.figure, size),
            "floods": (generator.random(size) < self.figure).astype(float),
        }
        sums = Shares.of(np.column_stack([np.full(size, ITEMS), late])).sums
        return Evidence(metrics, service={"answer": Shares(size, sums.sum(axis=1, keepdims=True))})


def finding(goal, problem, how, seed) -> Finding:
    if how != "searched":
        return (
            Certificate(goal, is_found=how == "solved")
            .sequential(
                lambda numbers: problem.evidence(
                    0, RunBatch(Sample("verdict", numbers.start), len(numbers))
                ),
                most_replications(goal, Budget()),
                *[30] * (how == "given"),
            )
            .verdict.finding
        )
    space = Space({"x": IntDistribution(0, 11)}, [{"x": 5}])
    estimator = Estimator(Evaluator(problem, {}), goal, Budget(), Parameters())
    with quiet():
        trials = Trials(estimator.evaluator, Journal(io.BytesIO(), "edge", 0, space.ranges))
        return (
            Search(space, estimator, trials, SamplerChoice(), seed, patience=12)
            .run()
            .tested.verdict.finding
        )


def rate(case, how, seeds):
    goal, figure, errors = CASES[case]
    return np.mean([finding(goal, Edge(figure, seed), how, seed) in errors for seed in seeds])


if __name__ == "__main__":
    runs = int(sys.argv[1]) if sys.argv[1:] else 400
    for case, how in product(CASES, ("searched", "solved", "given")):
        print(f"{case + ', ' + how:<70}{rate(case, how, range(1000, 1000 + runs)):.1%}", flush=True)
