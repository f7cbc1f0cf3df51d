"""The schedule of simulated annealing: its rounds, with their temperatures and samples."""

import math
import time
from collections.abc import Iterator, Sequence

from clearsim.optimizers.estimates import Estimator
from clearsim.optimizers.local_search import LocalSearch, Round
from clearsim.optimizers.neighbors import Neighbors
from clearsim.optimizers.problem import Candidate

_WORK_PER_SAMPLE = 2  # A round's moves take at least so many times the batches of its sample.


def anneal(
    local: LocalSearch,
    neighbors: Neighbors,
    estimator: Estimator,
    starts: Sequence[Candidate],
    patience: int,
    skipped: float = 0.0,
) -> Iterator[Candidate]:
    """Cool down over several rounds, and give the incumbent after each.

    A round takes its moves on a small subset of the sample, and may come to fit that subset. So the
    whole sample judges its last plan, which is dropped if it has lost more than the temperature.
    The share `skipped` of the rounds is left out, beginning with the hottest.
    """
    parameters, evaluator = estimator.parameters, estimator.evaluator
    # Work is counted in batches. If only a share of the needed work is affordable, the run is made
    # colder by that share and shorter by its cube, since it could not recover from a hot start.
    needed = max(parameters.sweeps * neighbors.moves.count, 1)
    affordable = min(parameters.most_races * estimator.race_batches / needed, 1)
    work = needed * affordable**3
    least = max(_WORK_PER_SAMPLE * estimator.batches_in(estimator.size), parameters.round_batches)
    count = min(int(work / least), parameters.rounds)
    plans, idle = starts[: parameters.starts], 0
    for number in range(math.ceil(skipped * count), count):
        cooling = (parameters.cold / parameters.hot) ** (1 / count)
        hot = affordable * parameters.hot * cooling**number
        # A colder round needs more batches and a larger sample, to tell its gains from noise.
        share = min(math.sqrt(2 * parameters.cold / hot), 1)
        depth = math.ceil(share * estimator.batches_in(estimator.budget.decide))
        affordable_runs = work / count / _WORK_PER_SAMPLE * estimator.batch
        estimator.grow(min(share**2 * estimator.largest, affordable_runs))
        # The time left is divided among the remaining runs of annealing, plus one spare share.
        seconds = max(evaluator.deadline - time.monotonic(), 1e-9) / (count - number + len(plans))
        round_ = Round(hot, cooling, depth, work / count, seconds, patience)
        ends = [local.anneal(plan, neighbors, round_) for plan in plans]
        before, after = (
            estimator.estimate(plans[0]),
            min(map(estimator.estimate, ends), key=local.merit),
        )
        loss = local.merit(after) - local.merit(before)
        plans = [after.plan if loss < hot * local.step else before.plan]
        yield plans[0]
        idle = 0 if loss < 0 else idle + 1
        if idle > 1 and 2 * number >= count - 2:  # two rounds with no gain, from halfway on
            return
