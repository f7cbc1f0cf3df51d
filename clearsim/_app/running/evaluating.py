"""Evaluate a plan on the reported replications, which no search has seen, and judge it."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from clearsim._app.experiment.experiment import Experiment
from clearsim._app.experiment.keys import Replications
from clearsim._app.progress import Progress
from clearsim._app.results import files
from clearsim._app.results.folder import Folder
from clearsim._app.running.deciding import Decision
from clearsim._app.running.threads import in_order
from clearsim.io.notes import note
from clearsim.optimizers.problem import Goal, Metrics
from clearsim.optimizers.shares import Shares
from clearsim.optimizers.verdict import Evidence, Finding, Verdict, added, judge
from clearsim.scenarios.values import Evaluation, Outcome, Resources
from clearsim.sim.arrays import Floats
from clearsim.sim.statistics import estimate, t_quantile

# A verdict that is too close to call gets up to this many times a race's replications more. That
# halves its interval, and a plan that is still too close is as good as on its limit.
_MORE_EVIDENCE = 4
_FIRST_LOOK = 20  # replications; fewer say too little about the spread of a skewed share


class Observed(NamedTuple):
    outcome: Outcome
    trace: pd.DataFrame | None


Observer = Callable[[Experiment, Any, range], Iterator[Observed]]


class Rival(NamedTuple):
    """The key of a plan that the runner itself adds to the alternatives."""

    role: str
    name: Hashable


def observe(experiment: Experiment, plan: Any, number: int) -> Observed:
    scenario = experiment.scenario
    path = scenario.draw(experiment.replication("report", number))
    trace = scenario.trace(plan, path) if experiment.trace else None
    return Observed(scenario.observe(plan, path), trace)


def simulate(
    experiment: Experiment, plans: list[Any], stage: str, numbers: range, jobs: int
) -> list[list[Outcome]]:
    """Give each plan's outcomes in these replications."""
    scenario = experiment.scenario

    def run(number: int) -> list[Outcome]:
        path = scenario.draw(experiment.replication(stage, number))
        return [scenario.measure(plan, path) for plan in plans]

    results = in_order(run, numbers if plans else (), min(jobs, scenario.facts.threads))
    return [list(own) for own in zip(*results, strict=True)]


@dataclass(frozen=True)
class Evaluator:
    jobs: int
    progress: Progress
    observer: Observer | None = None  # a cluster's; by default, local threads

    def evaluate(self, experiment: Experiment, decision: Decision, folder: Folder) -> Evaluation:
        """Simulate the plan; then, on the same random numbers, those that it is compared with."""
        scenario = experiment.scenario
        evaluation = self._replicate(experiment, decision.plan, folder)
        resources = Resources(self.jobs, self.progress.announce)
        bounds = scenario.lower_bounds(decision.plan, resources)
        plans = dict(scenario.alternatives(decision.plan))
        plans |= {Rival("bound", b.name): b.plan for b in bounds if b.plan is not None}
        plans |= {Rival("front", at): plan for at, plan in enumerate(decision.front)}
        numbers = range(len(evaluation.metrics))
        outcomes = simulate(experiment, list(plans.values()), "report", numbers, self.jobs)
        frames = [_frame(experiment, (outcome.metrics for outcome in own)) for own in outcomes]
        return replace(
            evaluation, alternatives=dict(zip(plans, frames, strict=True)), bounds=bounds
        )

    def judge(self, experiment: Experiment, decision: Decision, evaluation: Evaluation) -> Verdict:
        """Where a found plan is too close to call, simulate more, in steps that double."""
        facts, promised = experiment.scenario.facts, experiment.optimize is not None
        found = decision.evidence + evidence(experiment, evaluation.metrics, evaluation.service)
        verdict, more = judge(experiment.goal, found, promised), 0
        most = promised * (
            facts.budget.settle
            if experiment.goal.service_levels
            else _MORE_EVIDENCE * facts.budget.race
        )
        while (
            verdict.finding == Finding.TOO_CLOSE and more < most and not decision.is_out_of_time()
        ):
            self.progress.show("Gathering evidence", more, most)
            numbers = range(more, min(more + max(more, most // 8, 1), most))
            (outcomes,) = simulate(experiment, [decision.plan], "verdict", numbers, self.jobs)
            found, more = found + Evidence.of(outcomes), numbers.stop
            verdict = judge(experiment.goal, found, promised)
        return replace(verdict, finding=Finding.FAILS) if decision.is_impossible else verdict

    def _replicate(self, experiment: Experiment, plan: Any, folder: Folder) -> Evaluation:
        wanted = experiment.replications
        rows: list[Metrics] = []
        moments: dict[str, _Moments] = {}
        service: dict[str, Shares] = {}
        observer = self.observer or self._observe_here
        with ExitStack() as stack:
            writer = None
            for number, (outcome, tasks) in enumerate(
                observer(experiment, plan, range(wanted.max))
            ):
                rows.append(outcome.metrics)
                service = added(service, {n: Shares.of(own) for n, own in outcome.service.items()})
                for name, values in outcome.tallies.items():
                    moments.setdefault(name, _Moments()).add(values)
                if tasks is not None:
                    table = files.arrow_table(tasks.assign(replication=number))
                    if writer is None:
                        folder.reserve("trace.parquet")
                        file = stack.enter_context(files.writing(folder.table("trace")))
                        writer = stack.enter_context(pq.ParquetWriter(file, table.schema))
                    writer.write_table(table)
                self.progress.show("Evaluating", len(rows), wanted.max)
                if _is_precise(wanted, rows) or _is_settled(experiment, len(rows), service):
                    break
        if wanted.precision and not _is_precise(wanted, rows):
            note(
                f"The precision of {wanted.precision:.2%} was not reached in the most "
                f"replications allowed, {wanted.max}. Raise replications.max.",
                key=("replications",),
            )
        tallies = {name: moment.mean for name, moment in moments.items()}
        half_widths = {name: moment.half_width() for name, moment in moments.items()}
        return Evaluation(_frame(experiment, rows), tallies, half_widths, service=service)

    def _observe_here(
        self, experiment: Experiment, plan: Any, numbers: range
    ) -> Iterator[Observed]:
        count = min(self.jobs, experiment.scenario.facts.threads, len(numbers))
        return in_order(lambda number: observe(experiment, plan, number), numbers, count)


def evidence(
    experiment: Experiment, metrics: pd.DataFrame, service: Mapping[str, Shares]
) -> Evidence:
    columns: Mapping[str, Floats] = {str(name): metrics[name].to_numpy() for name in metrics}
    return Evidence(columns, not experiment.scenario.facts.is_random, service)


def _is_settled(experiment: Experiment, count: int, service: Mapping[str, Shares]) -> bool:
    """Look at counts that double, since each look is another chance to be wrong."""
    doublings = count / _FIRST_LOOK
    if not experiment.settles or doublings < 1 or math.log2(doublings) % 1:
        return False
    goal = Goal(service_levels=experiment.goal.service_levels)
    return judge(goal, Evidence({}, service=service)).finding != Finding.TOO_CLOSE


def _is_precise(wanted: Replications, rows: list[Metrics]) -> bool:
    if wanted.precision is None or len(rows) < min(wanted.min, wanted.max):
        return False
    found = estimate([row[wanted.metric or "total_cost"] for row in rows])
    return found.half_width <= wanted.precision * abs(found.mean)


def _frame(experiment: Experiment, rows: Iterable[Metrics]) -> pd.DataFrame:
    listed = list(rows)
    if any(row.keys() != listed[0].keys() for row in listed):
        raise experiment.scenario.fault("simulate must always return the same metrics.")
    values = np.array([[row[name] for name in listed[0]] for row in listed], dtype=float)
    return pd.DataFrame(values, columns=list(listed[0]))


class _Moments:
    """Welford's running mean and variance, of arrays."""

    def __init__(self) -> None:
        self._count = 0
        self.mean: Floats = np.zeros(())
        self._squares: Floats = np.zeros(())

    def add(self, values: Floats) -> None:
        self._count += 1
        step = values - self.mean
        self.mean = self.mean + step / self._count
        self._squares = self._squares + step * (values - self.mean)

    def half_width(self) -> Floats:
        if self._count < 2:
            return np.full(self.mean.shape, np.nan)
        variance = np.maximum(self._squares, 0) / (self._count - 1)
        return np.asarray(t_quantile(self._count - 1) * np.sqrt(variance / self._count))
