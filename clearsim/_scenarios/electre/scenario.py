"""The ELECTRE III scenario."""

from collections.abc import Callable, Iterable
from functools import cached_property

import pandas as pd

from clearsim._optimizers.problem import Metrics
from clearsim._scenarios.base import Evaluation, Request, Scenario, Tables
from clearsim._scenarios.electre import model as settings
from clearsim._scenarios.electre import outranking
from clearsim._scenarios.electre.outranking import Criteria
from clearsim._scenarios.electre.ranking import Ranking, rank
from clearsim._scenarios.electre.summary import summarize
from clearsim._scenarios.measures import Measures
from clearsim._scenarios.summary import Summary, counted

_METRICS = ("alternatives", "top_score", "outranking_pairs", "incomparable_pairs")


class Electre(Scenario):
    Model = settings.Model
    _is_random = False
    _main_tables = ("ranking",)

    def __init__(self, model: settings.Model, _request: Request | None = None) -> None:
        super().__init__(model, _request)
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

    def _metric_names(self) -> Iterable[str]:
        return _METRICS

    def _describe(self) -> str:
        count = len(self.model.criteria)
        criteria = "1 criterion" if count == 1 else f"{count} criteria"
        return f"{counted(len(self.ids), 'alternative')} on {criteria}"

    def _prepare(self, announce: Callable[[str], None], jobs: int) -> None:
        announce("Comparing the alternatives")

    def _tabulate(self, plan: object, evaluation: Evaluation, price: object) -> Tables:
        return {name: table for name, table in vars(self._result).items() if table is not None}

    def _summarize(self, plan: object, evaluation: Evaluation, tables: Tables) -> Summary:
        return summarize(self._result, self.model)

    @cached_property
    def _result(self) -> Ranking:
        return rank(self.ids, self.criteria, self.model, self._request.seed)
