"""The ELECTRE III scenario."""

from functools import cached_property

import pandas as pd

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
from clearsim.scenarios.electre import model as settings
from clearsim.scenarios.electre import outranking
from clearsim.scenarios.electre.outranking import Criteria
from clearsim.scenarios.electre.ranking import Ranking, rank
from clearsim.scenarios.electre.summary import summarize
from clearsim.scenarios.measures import Measures
from clearsim.scenarios.values import Evaluation, Facts, Request, Resources, Tables

_METRICS = ("alternatives", "top_score", "outranking_pairs", "incomparable_pairs")


class Electre(TakesRequest, Described, Prepares, WritesTables, WritesSummary, Scenario):
    Model = settings.Model

    def __init__(self, model: settings.Model, request: Request | None = None) -> None:
        super().__init__(model, request)
        measures = Measures.read(model.table, model.id, list(model.criteria), signed=True)
        self.ids = measures.ids
        self.criteria = Criteria.of(measures, model.criteria)

    def simulate(self, plan: object, replication: object) -> Metrics:
        ranking, pairs = self._result.ranking, self._result.pairs
        incomparable = (pairs["relation"] == "incomparable").sum() // 2
        values = (len(ranking), ranking["score"].max(), pairs["outranks"].sum(), incomparable)
        return dict(zip(_METRICS, map(float, values), strict=True))

    def scores(self) -> pd.Series:
        """By id, without the work of the distillations."""
        return pd.Series(outranking.scores(self.criteria, self.criteria.weights[None])[0], self.ids)

    def facts(self) -> Facts:
        count = len(self.model.criteria)
        criteria = "1 criterion" if count == 1 else f"{count} criteria"
        size = f"{counted(len(self.ids), 'alternative')} on {criteria}"
        return Facts(size, is_random=False, metrics=_METRICS, main_tables=["ranking"])

    def prepare(self, resources: Resources) -> None:
        resources.announce("Comparing the alternatives")

    def tabulate(self, plan: object, evaluation: Evaluation) -> Tables:
        return {name: table for name, table in vars(self._result).items() if table is not None}

    def report(
        self, plan: object, evaluation: Evaluation, verdict: Verdict, tables: Tables
    ) -> Summary:
        return summarize(self._result, self.model)

    @cached_property
    def _result(self) -> Ranking:
        return rank(self.ids, self.criteria, self.model, self.request.seed)
