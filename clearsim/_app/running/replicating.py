"""Runs the replications from which a plan's figures are reported, until they are precise enough.
They use random numbers that no search has seen, so the figures have no selection bias."""

import math
from collections.abc import Iterable
from contextlib import ExitStack

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from clearsim._app.results import files
from clearsim._app.results.folder import Folder
from clearsim._app.running.deciding import Decision
from clearsim._app.running.runner import Runner
from clearsim.io.notes import note
from clearsim.io.summary import counted
from clearsim.optimizers.problem import WEIGHT, Metrics, Outcome
from clearsim.optimizers.shares import Shares
from clearsim.optimizers.verdict import Evidence, added
from clearsim.scenarios.values import Evaluation
from clearsim.sim.arrays import Floats
from clearsim.sim.statistics import estimate, is_skewed, t_quantile

FEW_RUNS = 30  # With fewer runs, a bad one that comes once in ten is missed too often.
_FEWEST = 5  # With fewer replications, a t interval is several times too wide.
_DEFAULT_CAP = 200  # By default there are no more, since they narrow an interval too slowly.
_GOAL_PRECISION = 0.02  # the relative half-width that is wanted for the objective
_OTHER_PRECISION = 0.1  # the same for all metrics, if the objective does not vary


class Replications:
    def __init__(
        self, runner: Runner, decision: Decision, folder: Folder, stack: ExitStack
    ) -> None:
        self._runner, self._decision, self._folder, self._stack = runner, decision, folder, stack
        self._experiment = runner.experiment
        self._rows: list[Metrics] = []
        self._moments: dict[str, _Moments] = {}  # for the tallies: arrays like the queue by hour
        self._service: dict[str, Shares] = {}
        self._trace: pq.ParquetWriter | None = None

    @property
    def fewest(self) -> int:
        """The fewest replications. A long one counts as several, unless rare events drive costs."""
        budget, facts = self._decision.budget, self._experiment.scenario.facts
        # A reported replication is as long as this many of the search's short runs.
        counts_as = 1 if facts.has_rare_costs else budget.parts / facts.judged_length
        return min(max(math.ceil(FEW_RUNS / max(counts_as, 1)), _FEWEST), max(budget.race, _FEWEST))

    def gather(self, numbers: range) -> Evidence:
        """Run the replications with these numbers."""
        return Evidence.of(self._run(numbers), not self._experiment.scenario.facts.is_random)

    def complete(self) -> Evaluation:
        """Run as many more as the experiment asks for, or else as its figures need."""
        wanted, decision = self._experiment.replications, self._decision
        if wanted is None:  # Double the sample until it is precise, at its cap, or out of time.
            cap = min(decision.budget.race, _DEFAULT_CAP)
            while len(self._rows) < self.fewest or not (
                len(self._rows) >= cap or self._meets_default_precision() or decision.failure
            ):
                size = max(min(2 * len(self._rows), cap), self.fewest)
                if any(  # `_run` is lazy, so this simulates and checks the time after each one.
                    decision.is_out_of_time() and len(self._rows) > 1
                    for _ in self._run(range(len(self._rows), size))
                ):
                    break
        elif not any(self._may_stop() for _ in self._run(range(wanted.max))) and wanted.precision:
            text = f"The precision of {wanted.precision:.2%} was not reached in the most"
            advice = f"replications allowed, {wanted.max}. Raise replications.max."
            note(f"{text} {advice}", key=("replications",))
        tallies = {name: moment.mean for name, moment in self._moments.items()}
        half_widths = {name: moment.half_width() for name, moment in self._moments.items()}
        metrics = pd.DataFrame(self._rows, dtype=float)
        weights = metrics.loc[:, metrics.columns.str.startswith(WEIGHT)]
        return Evaluation(
            metrics.drop(columns=weights.columns),
            tallies,
            half_widths,
            service=self._service,
            weights=weights.rename(columns=lambda name: name.removeprefix(WEIGHT)),
        )

    def _run(self, numbers: range) -> Iterable[Outcome]:
        """Simulate and record these replications, one each time that the caller iterates."""
        observed = self._runner.observe(self._decision.plan, numbers)
        for number, (outcome, tasks) in zip(numbers, observed, strict=False):
            if self._rows and outcome.metrics.keys() != self._rows[0].keys():
                cause = "simulate must always return the same metrics."
                raise self._experiment.scenario.fault(cause)
            self._rows.append(outcome.metrics)
            shares = {name: Shares.of(it) for name, it in outcome.service.items()}
            self._service = added(self._service, shares)
            for name, values in outcome.tallies.items():
                self._moments.setdefault(name, _Moments()).add(values)
            if tasks is not None:
                self._write_trace(tasks.assign(replication=number))
            self._show_progress()
            yield outcome._replace(tallies={})

    def _show_progress(self) -> None:
        """Give a total only if the number of replications is fixed beforehand."""
        wanted, done = self._experiment.replications, len(self._rows)
        total = wanted.max if wanted and wanted.precision is None else None
        detail = "" if total else counted(done, "replication")
        self._runner.machine.progress.show("Evaluating", done, total, detail)

    def _write_trace(self, tasks: pd.DataFrame) -> None:
        table = files.arrow_table(tasks)
        if self._trace is None:
            self._folder.reserve("trace.parquet")
            file = self._stack.enter_context(files.writing(self._folder.table("trace")))
            self._trace = self._stack.enter_context(pq.ParquetWriter(file, table.schema))
        self._trace.write_table(table)

    def _values(self, name: str) -> Floats:
        names = (it for it in (name, WEIGHT + name) if it in self._rows[0])
        columns = {it: np.array([row[it] for row in self._rows], dtype=float) for it in names}
        return Evidence(columns).values(name)

    def _is_narrow(self, name: str, precision: float) -> bool:
        mean, half_width = estimate(self._values(name))
        return half_width <= precision * abs(mean)

    def _meets_default_precision(self) -> bool:
        names = (name for name in self._rows[0] if not name.startswith(WEIGHT))
        varying = [name for name in names if np.ptp(self._values(name))]
        named = [name for name in varying if name in self._experiment.goal.objective]
        precision = _GOAL_PRECISION if named else _OTHER_PRECISION
        tested = named or varying
        return all(self._is_narrow(n, precision) and not is_skewed(self._values(n)) for n in tested)

    def _may_stop(self) -> bool:
        """Say whether the user's precision is reached. A skewed sample's interval is distrusted."""
        wanted = self._experiment.replications
        assert wanted
        if wanted.precision is None or not self._experiment.scenario.facts.is_random:
            return wanted.precision is not None
        if len(self._rows) < min(wanted.min, wanted.max):
            return False
        name = wanted.metric or "total_cost"
        is_last = len(self._rows) == wanted.max
        is_narrow = self._is_narrow(name, wanted.precision)
        return is_narrow and (is_last or not is_skewed(self._values(name)))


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
