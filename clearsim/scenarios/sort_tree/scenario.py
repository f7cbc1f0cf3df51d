"""The sort-tree scenario."""

from functools import cached_property

from clearsim.io.errors import InputError
from clearsim.io.summary import Summary, counted, number_text
from clearsim.optimizers.problem import Metrics, Space
from clearsim.optimizers.verdict import Verdict
from clearsim.scenarios.contract import (
    Described,
    HasOwnPlans,
    Prepares,
    Scenario,
    TakesRequest,
    WritesSummary,
    WritesTables,
)
from clearsim.scenarios.sort_tree import model as settings
from clearsim.scenarios.sort_tree.answer import Answer, solve
from clearsim.scenarios.sort_tree.batch import check_fit, read_batch
from clearsim.scenarios.sort_tree.summary import summarize
from clearsim.scenarios.sort_tree.tables import result_tables
from clearsim.scenarios.sort_tree.vectors import check_vector
from clearsim.scenarios.values import Evaluation, Facts, Replication, Request, Resources, Tables


class SortTree(
    TakesRequest, Described, HasOwnPlans, Prepares, WritesTables, WritesSummary, Scenario
):
    Model = settings.Model

    def __init__(self, model: settings.Model, request: Request | None = None) -> None:
        super().__init__(model, request)
        self.batch = read_batch(model)
        check_fit(self.batch, model)
        if model.present_vector:
            check_vector(model.present_vector, self.batch, model.pockets, "present_vector")

    def simulate(self, plan: None, replication: Replication) -> Metrics:
        return self._answer.metrics()

    def facts(self) -> Facts:
        size = (
            f"{number_text(self.batch.volume.sum())} items for "
            f"{counted(len(self.batch), 'endpoint')}, on {self.model.pockets:,} pockets"
        )
        return Facts(size, is_random=False, main_tables=["endpoints"])

    def read_plan(self, given: object) -> None:
        if self.request.optimizer is not None:
            raise self._nothing_to_search()
        if given is not None:
            cause = "a sort tree takes no plan. To price your own, set model.present_vector."
            raise InputError(cause, ("plan",))

    def search_space(self, start: None) -> Space:
        raise self._nothing_to_search()

    def _nothing_to_search(self) -> InputError:
        return InputError(
            "a sort tree is always solved exactly. Leave optimize out.", ("optimize",)
        )

    def prepare(self, resources: Resources) -> None:
        resources.announce("Finding the cheapest tree")
        _ = self._answer

    def tabulate(self, plan: None, evaluation: Evaluation) -> Tables:
        return result_tables(self._answer)

    def report(
        self, plan: None, evaluation: Evaluation, verdict: Verdict, tables: Tables
    ) -> Summary:
        return summarize(self._answer, tables)

    @cached_property
    def _answer(self) -> Answer:
        return solve(self.model, self.batch)
