"""Simulates plans in this process, which may be a cluster's worker. A sample path is all the random
draws of one replication. A search keeps its paths in memory, to reuse them for each plan."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

import pandas as pd

from clearsim._app.experiment.experiment import Experiment
from clearsim._app.experiment.prepare import reopen
from clearsim._app.experiment.snapshot import Snapshot
from clearsim.io import notes
from clearsim.optimizers.problem import MARGIN, WEIGHT, Outcome, RunBatch, Sample
from clearsim.optimizers.verdict import Evidence
from clearsim.scenarios.values import Replication
from clearsim.sim import memory
from clearsim.sim.seeds import Seeds

_EXTRA_PATHS = 80  # So many more paths are kept, for replications in which plans nearly failed.


class Observed(NamedTuple):
    outcome: Outcome
    trace: pd.DataFrame | None


def observe(experiment: Experiment, plan: Any, number: int) -> Observed:
    scenario = experiment.scenario
    path = scenario.draw(experiment.replication("report", number))
    trace = scenario.trace(plan, path) if experiment.trace else None
    return Observed(scenario.observe(plan, path), trace)


class Simulator:
    def __init__(self, experiment: Experiment) -> None:
        self._scenario, self._seed = experiment.scenario, experiment.request.seed
        self._goal_metrics = {
            prefix + name for name in experiment.goal.metrics() for prefix in ("", MARGIN, WEIGHT)
        }
        self._paths: dict[Sample, Any] = {}
        self._locks: dict[Sample, threading.Lock] = {}

    def run(self, plans: Sequence[Any], batch: RunBatch) -> list[Evidence]:
        """Simulate each plan on a batch of replications. A search keeps only the goal's metrics,
        with their slacks (`MARGIN`) and, for ratios, their denominators (`WEIGHT`)."""
        outcomes: list[list[Outcome]] = [[] for _ in plans]
        has_short_runs = self._scenario.facts.budget.parts > 1
        if has_short_runs and self._paths and not (batch.first.short or batch.is_kept):
            self._paths.clear()  # Full replications need the memory, and short ones redraw quickly.
            memory.release()
        for sample in batch.samples():
            path = self._cached_path(sample) if batch.is_kept else self.draw(sample)
            for plan, of_plan in zip(plans, outcomes, strict=True):
                outcome = self._scenario.measure(plan, path)
                metrics = {
                    name: value
                    for name, value in outcome.metrics.items()
                    if name in self._goal_metrics
                    or (batch.first.stage == "report" and not name.startswith(MARGIN))
                }
                of_plan.append(outcome._replace(metrics=metrics))
        return [Evidence.of(of_plan, not self._scenario.facts.is_random) for of_plan in outcomes]

    def draw(self, sample: Sample) -> Any:
        seeds = Seeds(self._seed, (sample.stage, sample.number))
        short = sample.number if sample.short else None
        return self._scenario.draw(Replication(seeds, short))

    def _cached_path(self, sample: Sample) -> Any:
        """Give a sample path from a least-recently-used cache, which is ordered by reinsertion."""
        with self._locks.setdefault(sample, threading.Lock()):
            if (path := self._paths.pop(sample, None)) is None:
                path = self.draw(sample)
            self._paths[sample] = path
        for unused in list(self._paths)[: -self._scenario.facts.budget.kept - _EXTRA_PATHS]:
            self._paths.pop(unused, None)
        return path


def outcomes(snapshot: Snapshot, digest: str, plan: Any, numbers: range) -> list[Observed]:
    experiment = _opened(_CacheKey(digest, snapshot))[0]
    return [observe(experiment, plan, number) for number in numbers]


def evidence(snapshot: Snapshot, digest: str, plans: list[Any], batch: RunBatch) -> list[Evidence]:
    return _opened(_CacheKey(digest, snapshot))[1].run(plans, batch)


@dataclass(frozen=True)
class _CacheKey:
    digest: str
    snapshot: Snapshot = field(compare=False)


@lru_cache(maxsize=1)
def _opened(key: _CacheKey) -> tuple[Experiment, Simulator]:
    """Validate an experiment once, since a search sends it often, and keep its sample paths."""
    with notes.collecting():  # The client has shown these notes already.
        experiment = reopen(key.snapshot, key.digest)
    return experiment, Simulator(experiment)
