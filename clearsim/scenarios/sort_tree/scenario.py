"""The `sort_tree` scenario, which finds from an experiment file the cheapest way to sort items to
their destinations (*endpoints*) in several passes through a machine with few pockets."""

from functools import cached_property

from clearsim.io.errors import InputError
from clearsim.io.settings import parse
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
from clearsim.scenarios.sort_tree.answer import Answer, is_uncertain, metrics, solve
from clearsim.scenarios.sort_tree.batch import batches_text
from clearsim.scenarios.sort_tree.reading import check_batches, read_batches
from clearsim.scenarios.sort_tree.summary import summarize
from clearsim.scenarios.sort_tree.tables import result_tables
from clearsim.scenarios.values import Evaluation, Facts, Replication, Request, Resources, Tables

_NO_SEARCH = "the cheapest sort tree is always solved exactly, so leave optimize out."


class SortTree(
    TakesRequest, Described, HasOwnPlans, Prepares, WritesTables, WritesSummary, Scenario
):
    """Finds the cheapest sort tree of each batch, and a pattern for its deadlines."""

    Model = settings.Model

    def __init__(self, model: settings.Model, request: Request | None = None) -> None:
        super().__init__(model, request)
        self.batches = read_batches(model)
        check_batches(self.batches, model, model.present_vector or ())

    def simulate(self, plan: None, replication: Replication) -> Metrics:
        return metrics(self._answers, is_uncertain(self._answers))

    def facts(self) -> Facts:
        items = number_text(sum(batch.volume.sum() for batch in self.batches))
        endpoints = len({name for batch in self.batches for name in batch.names})
        day = f" in {batches_text(len(self.batches))}" if self.model.day else ""
        size = f"{items} items{day} for {counted(endpoints, 'endpoint')}"
        main_tables = ["batches" if self.model.day else "endpoints"]
        size += f", on {self.model.pockets:,} pockets"
        return Facts(size, is_random=False, main_tables=main_tables)

    def read_plan(self, given: object) -> None:
        if self.request.optimizer is not None:
            raise InputError(_NO_SEARCH, ("optimize",))
        if given is not None:
            cause = "a sort tree takes no plan. To price your own, set model.present_vector."
            raise InputError(cause, ("plan",))

    def search_space(self, start: None) -> Space:
        raise InputError(_NO_SEARCH, ("optimize",))

    def prepare(self, resources: Resources) -> None:
        also = ", and a pattern for the deadlines" if self.model.sequencing else ""
        resources.announce(f"Finding the cheapest tree{also}")
        _ = self._answers

    def tabulate(self, plan: None, evaluation: Evaluation) -> Tables:
        return result_tables(self._answers)

    def report(
        self, plan: None, evaluation: Evaluation, verdict: Verdict, tables: Tables
    ) -> Summary:
        return summarize(self._answers, tables)

    @cached_property
    def _answers(self) -> list[Answer]:
        model = self.model
        return solve(self.batches, model, model.sequencing, self.request.seed, model.present_vector)


def mean_passes(model: object) -> float:
    """Give the passes of the average item in the cheapest tree, or in those of a day's batches.

    A staffing model derives its sorting work from this. `model` is the `model` map of a sort-tree
    experiment, and the key of an `InputError` starts inside that map.
    """
    sorter = parse(settings.Model, model)
    batches = read_batches(sorter.model_copy(update={"sequencing": None}))
    check_batches(batches, sorter)
    answers = solve(batches, sorter, sequencing=None, seed=0)
    return metrics(answers, uncertain=False)["mean_passes"]
