"""The `electre` scenario, which ranks alternatives with ELECTRE III from an experiment file."""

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
from clearsim.scenarios.electre.ranking import Ranked, check_size, rank
from clearsim.scenarios.electre.sorting import read_profiles
from clearsim.scenarios.electre.summary import summarize
from clearsim.scenarios.measures import Measures
from clearsim.scenarios.values import Evaluation, Facts, Request, Resources, Tables

_METRICS = ("alternatives", "top_score", "outranking_pairs", "incomparable_pairs")


class Electre(TakesRequest, Described, Prepares, WritesTables, WritesSummary, Scenario):
    """Ranks alternatives on several criteria with ELECTRE III."""

    Model = settings.Model

    def __init__(self, model: settings.Model, request: Request | None = None) -> None:
        super().__init__(model, request)
        measures = Measures.read(
            model.table, model.id, list(model.criteria), signed=True, scales=model.scales
        )
        check_size(len(measures), model)
        self.ids = measures.ids
        self.criteria = Criteria.of(measures, model.criteria)
        self._profiles = read_profiles(model)

    def simulate(self, plan: object, replication: object) -> Metrics:
        ranked, top_score = self._ranked, self._ranked.result.ranking["score"].max()
        values = (len(self.ids), top_score, ranked.outranking_pairs, ranked.incomparable_pairs)
        return dict(zip(_METRICS, map(float, values), strict=True))

    def scores(self) -> pd.Series:
        """Give each alternative's score by id, without the slower ordering steps of a ranking."""
        return pd.Series(outranking.scores(self.criteria, self.criteria.weights[None])[0], self.ids)

    def facts(self) -> Facts:
        count = len(self.model.criteria)
        criteria = "1 criterion" if count == 1 else f"{count} criteria"
        size = f"{counted(len(self.ids), 'alternative')} on {criteria}"
        return Facts(size, is_random=False, metrics=_METRICS, main_tables=["ranking"])

    def prepare(self, resources: Resources) -> None:
        resources.announce("Comparing the alternatives")

    def tabulate(self, plan: object, evaluation: Evaluation) -> Tables:
        tables = vars(self._ranked.result)
        return {name: table for name, table in tables.items() if table is not None}

    def report(
        self, plan: object, evaluation: Evaluation, verdict: Verdict, tables: Tables
    ) -> Summary:
        return summarize(self._ranked, self.criteria, self.model)

    @cached_property
    def _ranked(self) -> Ranked:
        return rank(self.ids, self.criteria, self._profiles, self.model, self.request.seed)
