"""Solve each batch of a model, and compute the metrics from the solutions."""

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
    answers, free = [], Start()
    effort = len(batches) ** -0.5  # so that a day of 25 batches takes 5 times as long as one
    for number, batch in enumerate(batches):
        best = price(cheapest_vector(batch, sorter), batch, sorter)
        present = price(present_vector, batch, sorter) if present_vector else None
        sequenced = None
        if sequencing:
            start = free.not_before(batch.arrival.elapsed if batch.arrival else 0)
            timing = Timing(batch, best.passes, sequencing, start)
            generator = Seeds(seed).generator("annealing", number)
            sequenced = sequence(best, timing, sorter.pockets, generator, effort)
            free = timing.end(sequenced.pattern.tree)
        tree = sequenced.pattern.tree if sequenced else build_tree(best, batch, sorter.pockets)
        answers.append(Answer(sorter, batch, best, tree, present, sequenced))
    return answers


def is_uncertain(answers: Sequence[Answer]) -> bool:
    return any(answer.sequenced and answer.sequenced.timing.is_uncertain for answer in answers)


def metrics(answers: Sequence[Answer], uncertain: bool) -> Metrics:
    """Give the metrics of these batches together. With `uncertain`, add the expected values."""
    found = {
        "total_cost": math.fsum(answer.best.total_cost for answer in answers),
        "mean_passes": _mean_passes([(answer.batch, answer.best) for answer in answers]),
        "most_passes": max(len(answer.best.vector) for answer in answers),
        "setups": sum(len(answer.tree) for answer in answers),
    }
    if present := [(answer.batch, answer.present) for answer in answers if answer.present]:
        found["present_cost"] = math.fsum(priced.total_cost for _, priced in present)
        found["present_mean_passes"] = _mean_passes(present)
    if parts := [_missed(answer.sequenced, uncertain) for answer in answers if answer.sequenced]:
        for name in parts[0]:
            combine = min if name.endswith("_is_exact") else math.fsum
            found[name] = combine([part[name] for part in parts])
    return found


def _mean_passes(sorts: Sequence[tuple[Batch, Priced]]) -> float:
    fed = math.fsum(math.fsum(batch.volume * priced.passes) for batch, priced in sorts)
    return fed / math.fsum(math.fsum(batch.volume) for batch, _ in sorts)


def _missed(sequenced: Sequenced, uncertain: bool) -> Metrics:
    timing, pattern = sequenced.timing, sequenced.pattern
    certain = timing.at_mean_volumes()
    found = {
        "missed_value": certain.missed(pattern.tree),
        "missed_value_before": certain.missed(sequenced.by_volume),
    }
    if uncertain:
        found["expected_missed_value"] = timing.missed(pattern.tree)
        found["expected_missed_value_before"] = timing.missed(sequenced.by_volume)
    else:
        bound = found["missed_value"] if pattern.order_is_exact else pattern.order_bound
        found["missed_value_bound"] = bound
    found["order_is_exact"] = float(pattern.order_is_exact)
    found["pattern_is_exact"] = float(pattern.is_exact)
    return found
