"""The `dea` scenario, which runs a data envelopment analysis from an experiment file."""

from functools import cached_property

import numpy as np
import pandas as pd

from clearsim.io.errors import InputError, listed, under
from clearsim.io.summary import Summary, counted
from clearsim.optimizers.problem import Metrics
from clearsim.optimizers.verdict import Verdict
from clearsim.scenarios.contract import (
    Described,
    Prepares,
    Scenario,
    TakesRequest,
    WritesSummary,
    WritesTables,
)
from clearsim.scenarios.dea import model as settings
from clearsim.scenarios.dea.periods import read_units
from clearsim.scenarios.dea.summary import summarize
from clearsim.scenarios.dea.tables import Efficiency, assess, check
from clearsim.scenarios.dea.technology import Technology
from clearsim.scenarios.electre import Electre
from clearsim.scenarios.values import Evaluation, Facts, Request, Resources, Tables

_METRICS = ("mean_score", "efficient_units", "unscored_units", "units")
_MEAN_CHANGE = "mean_malmquist"


class Dea(TakesRequest, Described, Prepares, WritesTables, WritesSummary, Scenario):
    """Rates the efficiency of units, such as branches, by data envelopment analysis."""

    Model = settings.Model

    def __init__(self, model: settings.Model, request: Request | None = None) -> None:
        super().__init__(model, request)
        measures, self._periods = read_units(model)
        self.ids = measures.ids
        self.technology = Technology.of(measures, model, has_periods=model.period is not None)
        check(self.technology, model, self._periods)
        if not self.technology.net[:, self.technology.is_radial].any():
            side = f"{model.orientation}s"
            raise InputError(f"the {side} of every unit are 0, so none has a score.", (side,))
        self._ranking = _ranking_of(self.ids, model)

    def simulate(self, plan: object, replication: object) -> Metrics:
        table, targets = self._result.efficiency, self._result.targets
        excess = targets.groupby("column")["excess"].sum()
        values = (
            table["ordinary_score"].mean(),
            table["efficient"].sum(),
            table["score"].isna().sum(),
            len(table),
            *excess[list(self.model.inputs)],
        )
        metrics = dict(zip(self._metric_names(), map(float, values), strict=True))
        changes = self._result.malmquist
        if changes is not None and len(indices := changes["malmquist"].dropna()):
            metrics[_MEAN_CHANGE] = float(np.exp(np.log(indices).mean()))
        return metrics

    def _metric_names(self) -> list[str]:
        return [*_METRICS, *(f"excess.{name}" for name in self.model.inputs)]

    def facts(self) -> Facts:
        inputs, outputs = len(self.model.inputs), len(self.model.outputs)
        units = counted(self.ids.nunique(), "unit")
        if self._periods is not None:
            units += f" in {counted(len(self._periods.names), 'period')}"
        size = f"{units} with {counted(inputs, 'input')} and {counted(outputs, 'output')}"
        metrics = self._metric_names() + ([] if self._periods is None else [_MEAN_CHANGE])
        return Facts(size, is_random=False, metrics=metrics, main_tables=["efficiency"])

    def prepare(self, resources: Resources) -> None:
        resources.announce("Rating the units")

    def tabulate(self, plan: object, evaluation: Evaluation) -> Tables:
        tables = {name: table for name, table in vars(self._result).items() if table is not None}
        if self._ranking:
            scores = tables["efficiency"]["id"].map(self._ranking.scores())
            tables["efficiency"] = tables["efficiency"].assign(electre_score=scores)
        return tables

    def report(
        self, plan: object, evaluation: Evaluation, verdict: Verdict, tables: Tables
    ) -> Summary:
        return summarize(tables, self.model, self._periods)

    @cached_property
    def _result(self) -> Efficiency:
        with under("model"):
            return assess(self.ids, self.technology, self.model, self._periods, self.request.seed)


def _ranking_of(ids: pd.Index, model: settings.Model) -> Electre | None:
    """Load the ELECTRE III ranking that the report compares the efficiencies with, if any."""
    if model.ranking is None:
        return None
    with under("ranking", "model"):
        ranking = Electre(model.ranking.model)
    if len(absent := ids.difference(ranking.ids, sort=False)):
        raise InputError(f"its table has no row for {listed(absent)}.", ("ranking",))
    return ranking
