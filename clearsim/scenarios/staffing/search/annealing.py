"""Simulated annealing, for where the best plans lie in narrow valleys that single steps ruin.

The runs change with each round, so that the walk does not come to fit them. Their noise is a heat
of its own, so the walk also cools by taking more of them. Its moves are not trials.
"""

import math
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from clearsim.optimizers.evaluator import Evaluator
from clearsim.scenarios.staffing.search.walk import Walk
from clearsim.sim.arrays import Ints


class Phase(NamedTuple):
    share: float  # of the work
    hot: float  # a wasted worker is often taken at 1, and never at 0.1
    cold: float
    depth: int  # the blocks of runs on which a move is taken
    strictness: float = 1.0  # times the usual penalty of a run that breaks a limit


QUICK = (Phase(1, 1.2, 0.12, 16),)  # for where priced moves finish the work
# Each start gets the first. Which kind of plan a walk ends in is mostly settled by then.
THOROUGH = (Phase(0.26, 0.8, 0.2, 16), Phase(0.23, 0.2, 0.08, 32), Phase(0.25, 0.08, 0.03, 64))
MENDING = (Phase(0.15, 0.15, 0.05, 32),)
# On a short-staffed floor a worker saves ten times the average cost of one, so a quick walk gladly
# breaks a limit for that, and ends several moves away from any plan that holds.
STRICT = (Phase(0.7, 1.2, 0.12, 16, strictness=10),)
_BATCH = (12, 4)  # moves that race side by side: more when it is cold, and few are taken
_ROUND = 2500  # blocks, after which the runs are changed
_FEWEST_STEPS = 40  # times the depth that a phase must have, or else it takes a smaller one
_SHARE_OF_TIME = 0.9  # of what a stage has left, by which the walk has cooled


def annealed(
    walk: Walk, evaluator: Evaluator, starts: Sequence[Ints], phases: Sequence[Phase], work: int
) -> Iterator[Ints]:
    """Cool down over so many blocks of runs, or sooner if time is short, and give each round's
    last plan."""
    shares = sum(phase.share for phase in phases) + phases[0].share * (len(starts) - 1)
    pace = _SHARE_OF_TIME * (evaluator.deadline - time.monotonic()) / shares
    for phase in phases:
        ends, blocks = [], math.ceil(phase.share * work)
        for start in [walk.best_of(list(starts))] if phase is not phases[0] else starts:
            spent, end = walk.spent, start
            for end in _rounds(walk, start, phase, blocks, phase.share * pace):
                yield end
            evaluator.is_late |= walk.spent < spent + blocks
            ends.append(end)
        starts = ends


def _rounds(walk: Walk, point: Ints, phase: Phase, work: int, seconds: float) -> Iterator[Ints]:
    began, spent, count = time.monotonic(), walk.spent, math.ceil(work / _ROUND)
    depth = min(phase.depth, max(work // _FEWEST_STEPS, QUICK[0].depth))

    def progress() -> float:
        return max((walk.spent - spent) / work, (time.monotonic() - began) / max(seconds, 1e-9))

    for done in range(1, count + 1):
        if progress() >= done / count:
            continue
        walk.begin(point, depth, phase.strictness)
        while (share := progress()) < done / count:
            temperature = phase.hot * (phase.cold / phase.hot) ** share
            walk.step(temperature, round(np.interp(temperature, (0, 1), _BATCH)))
        yield (point := walk.point)
