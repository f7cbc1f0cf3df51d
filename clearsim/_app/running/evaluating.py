"""Evaluate a plan on the reported replications, which no search has seen, and judge it."""

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from clearsim._app.experiment.experiment import Experiment
from clearsim._app.results import files
from clearsim._app.results.folder import Folder
from clearsim._app.running.deciding import Decision
from clearsim._app.running.machine import Machine
from clearsim._app.running.simulator import Observed, observe
from clearsim.io.notes import note
from clearsim.optimizers.problem import Goal, Metrics, Sample
from clearsim.optimizers.shares import Shares
from clearsim.optimizers.verdict import Evidence, Finding, Verdict, added, judge, keeps
from clearsim.scenarios.values import Evaluation, Outcome
from clearsim.sim.arrays import Floats
from clearsim.sim.statistics import estimate, is_skewed, t_quantile
from clearsim.sim.threads import in_order

# A verdict that is too close to call gets up to this many times a race's replications more. That
# halves its interval, and a plan that is still too close is as good as on its limit.
_MORE_EVIDENCE = 4
_SHARE_OF_CONFIRMATION = 1 / 8  # so many more show the intervals to within about two points
_FIRST_LOOK = 20  # replications; fewer say too little about the spread of a skewed share


class Rival(NamedTuple):
    """The key of a plan that the runner itself adds to the alternatives."""

    role: str
    name: Hashable


def simulate(
    experiment: Experiment, plans: list[Any], stage: str, numbers: range, jobs: int
) -> list[list[Outcome]]:
    """Give each plan's outcomes in these replications."""
    scenario = experiment.scenario

    def run(number: int) -> list[Outcome]:
        path = scenario.draw(experiment.replication(stage, number))
        return [scenario.measure(plan, path) for plan in plans]

    results = in_order(run, numbers if plans else (), min(jobs, scenario.facts.threads))
    return [list(outcomes) for outcomes in zip(*results, strict=True)]


def evaluate(
    experiment: Experiment, decision: Decision, folder: Folder, machine: Machine
) -> Evaluation:
    """Simulate the plan; then, on the same random numbers, those that it is compared with."""
    scenario = experiment.scenario
    evaluation = _replicate(experiment, decision, folder, machine)
    bounds = scenario.lower_bounds(decision.plan, machine.resources)
    plans = dict(scenario.alternatives(decision.plan))
    plans |= {Rival("bound", b.name): b.plan for b in bounds if b.plan is not None}
    plans |= {Rival("front", at): plan for at, plan in enumerate(decision.front)}
    numbers = range(len(evaluation.metrics))
    outcomes = simulate(experiment, list(plans.values()), "report", numbers, machine.jobs)
    frames = [_frame(experiment, (outcome.metrics for outcome in of_plan)) for of_plan in outcomes]
    return replace(
        evaluation,
        alternatives=dict(zip(plans, frames, strict=True)),
        bounds=bounds,
        alternative_service={
            key: Evidence.of(of_plan).service for key, of_plan in zip(plans, outcomes, strict=True)
        },
    )


def judge_plan(
    experiment: Experiment, decision: Decision, evaluation: Evaluation, machine: Machine, stage: str
) -> tuple[Verdict, list[Sample]]:
    """Where a found plan is too close to call, simulate more, a quarter more at a time.

    Those of these further replications that broke a limit are named too.
    """
    budget, goal = experiment.scenario.facts.budget, experiment.goal
    promised = experiment.optimize is not None
    found = decision.evidence + evidence(experiment, evaluation.metrics, evaluation.service)
    verdict, more = judge(goal, found, promised), 0
    if decision.failure:
        return replace(verdict, finding=Finding.FAILS), []
    broken: list[Sample] = []
    most = promised * (budget.settle if goal.service_levels else _MORE_EVIDENCE * budget.race)
    while more < most and not decision.is_out_of_time():
        # A solved plan may lie on its limit, where one look in twenty would fail it by chance.
        is_first_look = not more and not len(decision.evidence) and decision.search is None
        if verdict.finding == Finding.HOLDS or (
            verdict.finding == Finding.FAILS and not is_first_look
        ):
            break
        machine.progress.show("Gathering evidence", more, most)
        numbers = range(more, min(more + max(len(found) // (1 if is_first_look else 4), 4), most))
        (outcomes,) = simulate(experiment, [decision.plan], stage, numbers, machine.jobs)
        kept = (keeps(goal.always, outcome.metrics) for outcome in outcomes)
        broken += [
            Sample(stage, n) for n, is_kept in zip(numbers, kept, strict=True) if not is_kept
        ]
        found, more = found + Evidence.of(outcomes), numbers.stop
        verdict = judge(goal, found, promised)
    return verdict, broken


def _replicate(
    experiment: Experiment, decision: Decision, folder: Folder, machine: Machine
) -> Evaluation:
    wanted = experiment.replications
    rows: list[Metrics] = []
    moments: dict[str, _Moments] = {}
    service: dict[str, Shares] = {}
    with ExitStack() as stack:
        writer = None
        for number, (outcome, tasks) in enumerate(_observed(experiment, decision.plan, machine)):
            rows.append(outcome.metrics)
            service = added(
                service, {n: Shares.of(counts) for n, counts in outcome.service.items()}
            )
            for name, values in outcome.tallies.items():
                moments.setdefault(name, _Moments()).add(values)
            if tasks is not None:
                table = files.arrow_table(tasks.assign(replication=number))
                if writer is None:
                    folder.reserve("trace.parquet")
                    file = stack.enter_context(files.writing(folder.table("trace")))
                    writer = stack.enter_context(pq.ParquetWriter(file, table.schema))
                writer.write_table(table)
            machine.progress.show("Evaluating", len(rows), wanted.max)
            if _is_precise(experiment, rows) or _is_settled(
                experiment, decision, len(rows), service
            ):
                break
    if wanted.precision and not _is_precise(experiment, rows):
        note(
            f"The precision of {wanted.precision:.2%} was not reached in the most "
            f"replications allowed, {wanted.max}. Raise replications.max.",
            key=("replications",),
        )
    tallies = {name: moment.mean for name, moment in moments.items()}
    half_widths = {name: moment.half_width() for name, moment in moments.items()}
    return Evaluation(_frame(experiment, rows), tallies, half_widths, service=service)


def _observed(experiment: Experiment, plan: Any, machine: Machine) -> Iterator[Observed]:
    numbers = range(experiment.replications.max)
    if machine.cluster:
        return machine.cluster.observe(experiment, plan, numbers)
    count = min(machine.jobs, experiment.scenario.facts.threads, len(numbers))
    return in_order(lambda number: observe(experiment, plan, number), numbers, count)


def evidence(
    experiment: Experiment, metrics: pd.DataFrame, service: Mapping[str, Shares]
) -> Evidence:
    columns: Mapping[str, Floats] = {str(name): metrics[name].to_numpy() for name in metrics}
    return Evidence(columns, not experiment.scenario.facts.is_random, service)


def _is_settled(
    experiment: Experiment, decision: Decision, count: int, service: Mapping[str, Shares]
) -> bool:
    """Look at counts that double, since each look is another chance to be wrong.

    A search's confirmation has given most of the evidence already, so its winner needs fewer.
    """
    if not experiment.settles or count < _FIRST_LOOK:
        return False
    if decision.is_out_of_time() or decision.failure:
        return True
    if math.log2(count / _FIRST_LOOK) % 1:
        return False
    goal = Goal(service_levels=experiment.goal.service_levels)
    is_confirmed = (
        len(decision.evidence) > 0 and count >= len(decision.evidence) * _SHARE_OF_CONFIRMATION
    )
    return is_confirmed or judge(goal, Evidence({}, service=service)).finding != Finding.TOO_CLOSE


def _is_precise(experiment: Experiment, rows: list[Metrics]) -> bool:
    """A skewed sample's interval is too narrow just when it looks precise, so that goes on too."""
    wanted = experiment.replications
    if wanted.precision is None or not experiment.scenario.facts.is_random:
        return wanted.precision is not None
    if len(rows) < min(wanted.min, wanted.max):
        return False
    values = np.array([row[wanted.metric or "total_cost"] for row in rows])
    mean, half_width = estimate(values)
    is_narrow = half_width <= wanted.precision * abs(mean)
    return is_narrow and (len(rows) == wanted.max or not is_skewed(values))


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
