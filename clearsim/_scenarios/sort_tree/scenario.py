"""The sort-tree scenario."""

from collections.abc import Callable
from functools import cached_property

from clearsim._optimizers.problem import Metrics
from clearsim._scenarios.base import Evaluation, Replication, Request, Scenario, Tables
from clearsim._scenarios.errors import InputError
from clearsim._scenarios.sort_tree import model as settings
from clearsim._scenarios.sort_tree.answer import Answer, solve
from clearsim._scenarios.sort_tree.batch import check_fit, read_batch
from clearsim._scenarios.sort_tree.summary import summarize
from clearsim._scenarios.sort_tree.tables import result_tables
from clearsim._scenarios.sort_tree.vectors import check_vector
from clearsim._scenarios.summary import Summary, counted, number_text


class SortTree(Scenario):
    Model = settings.Model
    _is_random = False
    _main_tables = ("endpoints",)

    def __init__(self, model: settings.Model, _request: Request | None = None) -> None:
        super().__init__(model, _request)
        self.batch = read_batch(model)
        check_fit(self.batch, model)
        if model.present_vector:
            check_vector(model.present_vector, self.batch, model.pockets, "present_vector")

    def simulate(self, plan: None, replication: Replication) -> Metrics:
        return self._answer.metrics()

    def _describe(self) -> str:
        return (
            f"{number_text(self.batch.volume.sum())} items for "
            f"{counted(len(self.batch), 'endpoint')}, on {self.model.pockets:,} pockets"
        )

    def _read_plan(self, given: object) -> None:
        if self._request.optimizer is not None:
            cause = "a sort tree is always solved exactly. Leave optimize out."
            raise InputError(cause, ("optimize",))
        if given is not None:
            cause = "a sort tree takes no plan. To price your own, set model.present_vector."
            raise InputError(cause, ("plan",))

    def _prepare(self, announce: Callable[[str], None], jobs: int) -> None:
        announce("Finding the cheapest tree")
        _ = self._answer

    def _tabulate(self, plan: None, evaluation: Evaluation, price: object) -> Tables:
        return result_tables(self._answer)

    def _summarize(self, plan: None, evaluation: Evaluation, tables: Tables) -> Summary:
        return summarize(self._answer, tables)

    @cached_property
    def _answer(self) -> Answer:
        return solve(self.model, self.batch)
