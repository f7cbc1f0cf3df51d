"""Run simulations in this process, which may be a cluster's worker."""

import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from clearsim._app.experiment.experiment import Experiment
from clearsim.optimizers.problem import Block, Outcome, Sample
from clearsim.optimizers.verdict import Evidence
from clearsim.scenarios.values import Replication
from clearsim.sim import memory
from clearsim.sim.seeds import Seeds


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
        self._wanted = experiment.goal.metrics()
        self._paths: dict[Sample, Any] = {}
        self._locks: dict[Sample, threading.Lock] = {}

    def run(self, plans: Sequence[Any], block: Block) -> list[Evidence]:
        """Give each plan's evidence on the block, with only the metrics that the goal names."""
        outcomes: list[list[Outcome]] = [[] for _ in plans]
        is_cut_up = self._scenario.facts.budget.parts > 1
        if is_cut_up and self._paths and not (block.first.short or block.is_kept):
            self._paths.clear()  # whole replications need the room, and short ones are soon drawn
            memory.release()
        for sample in block.samples():
            path = self._kept(sample) if block.is_kept else self.draw(sample)
            for plan, of_plan in zip(plans, outcomes, strict=True):
                metrics, _, service = self._scenario.measure(plan, path)
                of_plan.append(
                    Outcome({n: v for n, v in metrics.items() if n in self._wanted}, {}, service)
                )
        return [Evidence.of(of_plan, not self._scenario.facts.is_random) for of_plan in outcomes]

    def draw(self, sample: Sample) -> Any:
        seeds = Seeds(self._seed, (sample.stage, sample.number))
        short = sample.number if sample.short else None
        return self._scenario.draw(Replication(seeds, short, sample.part, sample.stress))

    def _kept(self, sample: Sample) -> Any:
        with self._locks.setdefault(sample, threading.Lock()):
            if (path := self._paths.get(sample)) is None:
                path = self._paths[sample] = self.draw(sample)
        return path
