"""Evaluate a plan on the reported replications, which no search has seen."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from clearsim._app.experiment.keys import Replications
from clearsim._app.experiment.prepare import Experiment
from clearsim._app.progress import Progress
from clearsim._app.results import files
from clearsim._app.running.threads import in_order
from clearsim._optimizers.problem import Metrics
from clearsim._scenarios.base import Evaluation, Outcome, Replication
from clearsim._scenarios.plugins import PluginError
from clearsim._sim.arrays import Floats
from clearsim._sim.seeds import Seeds
from clearsim._sim.statistics import estimate, t_quantile

Examiner = Callable[[Experiment, Any, range], Iterator[Outcome]]


def reported(experiment: Experiment, number: int) -> Replication:
    """The same whether the plan was given or found, so that any two runs can be paired."""
    return Replication(Seeds(experiment.keys.seed, ("report", number)))


def examine(experiment: Experiment, plan: Any, number: int) -> Outcome:
    scenario = experiment.scenario
    with experiment.blamed():
        outcome = scenario._examine(plan, scenario._draw(reported(experiment, number)))
    return outcome._replace(metrics=experiment.checked(outcome.metrics))


def local_examiner(jobs: int) -> Examiner:
    def run(experiment: Experiment, plan: Any, numbers: range) -> Iterator[Outcome]:
        count = min(jobs, experiment.scenario._threads, len(numbers))
        return in_order(lambda number: examine(experiment, plan, number), numbers, count)

    return run


def evaluate(
    experiment: Experiment, plan: Any, examiner: Examiner, trace: Path, progress: Progress
) -> Evaluation:
    wanted = experiment.replications
    rows: list[Metrics] = []
    moments: dict[str, _Moments] = {}
    with ExitStack() as stack:
        writer = None
        for number, outcome in enumerate(examiner(experiment, plan, range(wanted.max))):
            rows.append(outcome.metrics)
            for name, values in outcome.tallies.items():
                moments.setdefault(name, _Moments()).add(values)
            if outcome.trace is not None:
                table = files.arrow_table(outcome.trace.assign(replication=number))
                if writer is None:
                    partial = stack.enter_context(files.replacing(trace))
                    writer = stack.enter_context(pq.ParquetWriter(partial, table.schema))
                writer.write_table(table)
            progress.show("Evaluating", len(rows), wanted.max)
            if is_precise(wanted, rows):
                break
    tallies = {name: moment.mean for name, moment in moments.items()}
    half_widths = {name: moment.half_width() for name, moment in moments.items()}
    return Evaluation(_frame(experiment, rows), tallies, half_widths, {})


def price(experiment: Experiment, plans: list[Any], count: int, jobs: int) -> list[pd.DataFrame]:
    """Other plans' metrics in the first `count` reported replications."""
    scenario = experiment.scenario

    def run(number: int) -> list[Metrics]:
        with experiment.blamed():
            world = scenario._draw(reported(experiment, number))
            return [experiment.checked(scenario.simulate(plan, world)) for plan in plans]

    results = in_order(run, range(count if plans else 0), min(jobs, scenario._threads))
    return [_frame(experiment, rows) for rows in zip(*results, strict=True)]


def is_precise(wanted: Replications, rows: list[Metrics]) -> bool:
    if wanted.precision is None or len(rows) < min(wanted.min, wanted.max):
        return False
    found = estimate([row[wanted.metric or "total_cost"] for row in rows])
    return found.half_width <= wanted.precision * abs(found.mean)


def _frame(experiment: Experiment, rows: Iterable[Metrics]) -> pd.DataFrame:
    listed = list(rows)
    if any(row.keys() != listed[0].keys() for row in listed):
        raise PluginError(
            f"the plug-in {experiment.source} failed: simulate must always return the same metrics."
        )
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
