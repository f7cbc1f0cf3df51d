"""Finds the cheapest sort tree of each batch of items, and computes the scenario's metrics. A *sort
vector* counts the sorter's runs in each pass. A *pattern* assigns destinations to pockets and
orders the runs. The *missed* value is that of the items sorted after their deadline."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from clearsim.optimizers.problem import Metrics
from clearsim.scenarios.sort_tree.batch import Batch
from clearsim.scenarios.sort_tree.model import Sequencing, Sorter
from clearsim.scenarios.sort_tree.optimum import cheapest_vector
from clearsim.scenarios.sort_tree.ordering.choice import Sequenced, sequence
from clearsim.scenarios.sort_tree.ordering.timing import Start, Timing
from clearsim.scenarios.sort_tree.tree import Tree, build_tree
from clearsim.scenarios.sort_tree.vectors import Priced, Vector, price
from clearsim.sim.seeds import Seeds


@dataclass(frozen=True, eq=False)
class Answer:
    """The solution for one batch."""

    sorter: Sorter
    batch: Batch
    best: Priced  # the cheapest sort vector
    tree: Tree
    present: Priced | None  # the sort vector in use, if the user gave one
    sequenced: Sequenced | None  # the pattern for the deadlines, with `sequencing`


def solve(
    batches: Sequence[Batch],
    sorter: Sorter,
    sequencing: Sequencing | None,
    seed: int,
    present_vector: Vector | None = None,
) -> list[Answer]:
    """Solve the batches in turn. A batch's pattern does not affect when the next can start."""
    answers, free_at = [], Start()
    effort = len(batches) ** -0.5  # less search for each, so 25 batches take 5 times as long as one
    for number, batch in enumerate(batches):
        best = price(cheapest_vector(batch, sorter), batch, sorter)
        present = price(present_vector, batch, sorter) if present_vector else None
        sequenced = None
        if sequencing:
            start = free_at.not_before(batch.arrival.elapsed if batch.arrival else 0)
            timing = Timing(batch, best.passes, sequencing, start)
            generator = Seeds(seed).generator("annealing", number)
            sequenced = sequence(best, timing, sorter.pockets, generator, effort)
            free_at = timing.end(sequenced.pattern.tree)
        tree = sequenced.pattern.tree if sequenced else build_tree(best, batch, sorter.pockets)
        answers.append(Answer(sorter, batch, best, tree, present, sequenced))
    return answers


def is_uncertain(answers: Sequence[Answer]) -> bool:
    return any(answer.sequenced and answer.sequenced.timing.is_uncertain for answer in answers)


def metrics(answers: Sequence[Answer], uncertain: bool) -> Metrics:
    """Give the metrics of these batches together. With `uncertain`, add the expected values."""
    totals = {
        "total_cost": math.fsum(answer.best.total_cost for answer in answers),
        "mean_passes": _mean_passes([(answer.batch, answer.best) for answer in answers]),
        "most_passes": max(len(answer.best.vector) for answer in answers),
        "setups": sum(len(answer.tree) for answer in answers),
    }
    if present := [(answer.batch, answer.present) for answer in answers if answer.present]:
        totals["present_cost"] = math.fsum(priced.total_cost for _, priced in present)
        totals["present_mean_passes"] = _mean_passes(present)
    if by_batch := [_deadline_metrics(a.sequenced, uncertain) for a in answers if a.sequenced]:
        for name in by_batch[0]:
            combine = min if name.endswith("_is_exact") else math.fsum
            totals[name] = combine([each[name] for each in by_batch])
    return totals


def _mean_passes(sorts: Sequence[tuple[Batch, Priced]]) -> float:
    item_passes = math.fsum(math.fsum(batch.volume * priced.passes) for batch, priced in sorts)
    return item_passes / math.fsum(math.fsum(batch.volume) for batch, _ in sorts)


def _deadline_metrics(sequenced: Sequenced, uncertain: bool) -> Metrics:
    timing, pattern = sequenced.timing, sequenced.pattern
    at_means = timing.at_mean_volumes()
    figures = {
        "missed_value": at_means.missed(pattern.tree),
        "missed_value_before": at_means.missed(sequenced.by_volume),
    }
    if uncertain:
        figures["expected_missed_value"] = timing.missed(pattern.tree)
        figures["expected_missed_value_before"] = timing.missed(sequenced.by_volume)
    else:
        bound = figures["missed_value"] if pattern.order_is_exact else pattern.order_bound
        figures["missed_value_bound"] = bound
    figures["order_is_exact"] = float(pattern.order_is_exact)
    figures["pattern_is_exact"] = float(pattern.is_exact)
    return figures
