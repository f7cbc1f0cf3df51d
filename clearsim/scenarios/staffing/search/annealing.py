"""Simulated annealing, for where the best plans lie in narrow valleys that single steps ruin.

A move's threshold is drawn before it is simulated, so most moves are turned down after one run.
They are not trials. The runs change with each round, so that the walk does not come to fit them.
"""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from statistics import median
from typing import NamedTuple

import numpy as np

from clearsim.optimizers.aims import violation
from clearsim.optimizers.evaluator import Candidate
from clearsim.optimizers.problem import Block
from clearsim.optimizers.rating import Rater
from clearsim.optimizers.verdict import Evidence
from clearsim.scenarios.staffing.search.evolution import Box
from clearsim.sim.arrays import Floats, Ints

# Merits are in what one step costs on average, such as one worker.
_HOT, _COLD = 1.2, 0.12  # from where a wasted worker is often taken, to where one never is
_BROKEN = (0.3, 1.0)  # for a run that breaks a limit, and for each unit of margin that it lacks
_FIRST_PRICE, _PRICES = 5.0, (0.5, 500.0)  # of a unit of long-run violation
_REPRICING = 1.05  # after each batch, so that the walk keeps near the long-run limits
_LOOKS = ((1, 0), (2, 1), (4, 3), (8, 6), (16, 20))  # usual blocks, and hard runs
_STRATUM = 4  # blocks, from which one is kept, so that light and heavy ones get their due
_BENEFIT = 1.4  # times what a second block usually changes, by which a first may wrong a move
_HOPE = 0.15  # of the broken runs that a look has left out, which a move may mend even so
_BATCH = (4, 12)  # moves that race side by side: few while many are taken, and more later
_ROUND = 2000  # blocks, after which the runs are changed
_SCAN = 0.28  # of an early scan, in each round
_SHARE_OF_TIME = 0.9  # of what a stage has left, by which the walk has cooled

Mover = Callable[[Ints, np.random.Generator], Ints]


class _Look(NamedTuple):
    objective: float
    constraints: dict[str, float]
    broken: float  # the penalty of the usual runs
    hard: Floats  # that of each hard one


class Annealing:
    def __init__(self, rater: Rater, box: Box, moved: Mover, start: Ints, seed: int) -> None:
        self._rater, self._box, self._moved, self._point = rater, box, moved, start
        self._generator, self._price = np.random.default_rng(seed), _FIRST_PRICE
        self._blocks: list[Block] = []
        self._hard: list[Block] = []
        self._changes = deque([1.0], maxlen=100)  # from a move's first look to its second
        self._spent, self._unit = 0, 1.0

    def rounds(self, work: int) -> Iterator[Ints]:
        """Cool down over so many blocks of runs, or sooner if time is short. Give each round's
        last plan."""
        began, count = time.monotonic(), math.ceil(work / _ROUND)
        seconds = _SHARE_OF_TIME * (self._rater.evaluator.deadline - began)

        def progress() -> float:
            return max(self._spent / work, (time.monotonic() - began) / max(seconds, 1e-9))

        for done in range(1, count + 1):
            if progress() >= done / count:
                continue
            self._change_runs()
            while (share := progress()) < done / count:
                self._step(_HOT * (_COLD / _HOT) ** share, int(np.interp(share, (0, 1), _BATCH)))
            yield self._point
        self._rater.evaluator.is_late |= self._spent < work

    def _change_runs(self) -> None:
        rater, plan = self._rater, self._plan(self._point)
        count = min(_LOOKS[-1][0], rater.budget.decide)
        blocks = [rater.fresh() for _ in range(count * _STRATUM)]
        (found,) = rater.evaluator.by_piece([plan], blocks)
        objectives = np.array([rater.aims.objective(evidence).mean() for evidence in found])
        kept = np.argsort(objectives, kind="stable")[_STRATUM // 2 :: _STRATUM]
        self._blocks = [
            blocks[at]._replace(is_kept=True) for at in self._generator.permutation(kept)
        ]
        self._unit = (abs(objectives.mean()) or 1.0) / max(self._point.sum(), 1)
        rater.hard.scan(plan, sum(found, Evidence({})), _SCAN)
        self._hard = rater.hard.blocks[: _LOOKS[-1][1]]
        self._settle(self._point)

    def _settle(self, point: Ints) -> None:
        """Go on from this point. The hard runs that it breaks come first."""
        self._point, self._blocks = point, self._blocks[1:] + self._blocks[:1]
        plan = self._plan(point)
        (whole,) = self._looks([plan], *_LOOKS[-1])
        order = np.argsort(-whole.hard, kind="stable")
        self._hard = [self._hard[at] for at in order]
        self._whole = whole._replace(hard=whole.hard[order])
        self._parts = [self._looks([plan], usual, 0)[0] for usual, _ in _LOOKS]

    def _step(self, temperature: float, batch: int) -> None:
        """Race a batch of moves, and take the one that passes its threshold by most."""
        points = [
            self._box.nearest(self._moved(self._point, self._generator)) for _ in range(batch)
        ]
        plans, bars = [*map(self._plan, points)], self._generator.exponential(temperature, batch)
        racing = {at: 0.0 for at, point in enumerate(points) if (point != self._point).any()}
        self._spent += batch - len(racing)
        benefit, seen, breakers = _BENEFIT * median(self._changes), 0, []
        for number, (usual, hard) in enumerate(_LOOKS):
            usual = min(usual, len(self._blocks))
            hard = min(max(hard, bool(self._whole.hard.any())), len(self._hard))
            self._spent, seen = self._spent + len(racing) * (usual + hard - seen), usual + hard
            doubt = benefit * math.sqrt(1 / usual - 1 / len(self._blocks))
            looks = self._looks([plans[at] for at in racing], usual, hard)
            for (at, before), look in zip(list(racing.items()), looks, strict=True):
                racing[at] = self._loss(look, self._parts[number])
                if number == 1:
                    self._changes.append(abs(racing[at] - before))
                racing[at] += (rare := self._rare_loss(look, self._parts[number]))
                if racing[at] - doubt > bars[at]:
                    del racing[at]
                    if rare > 0 and look.hard.any():
                        breakers.append(int(look.hard.argmax()))
                elif number == 0:
                    racing[at] -= rare
        if not self._whole.hard.any():  # the run that broke one move is likely to break the next
            self._hard = list(dict.fromkeys([self._hard[at] for at in breakers] + self._hard))
        if racing:
            self._settle(points[min(racing, key=lambda at: racing[at] - bars[at])])
        is_short = violation(self._whole.constraints.values()) > 0
        self._price = float(np.clip(self._price * _REPRICING ** (1 if is_short else -1), *_PRICES))

    def _loss(self, look: _Look, own: _Look) -> float:
        """Give what a move adds to the merit, from the same first runs of it and of the plan."""
        whole = self._whole.constraints
        missed = violation(
            value + whole.get(name, 0) - own.constraints.get(name, 0)
            for name, value in look.constraints.items()
        )
        dearer = (look.objective - own.objective) / self._unit
        return dearer + self._price * (missed - violation(whole.values()))

    def _rare_loss(self, look: _Look, own: _Look) -> float:
        """The broken runs that a look has left out are taken to be mended as its own were."""
        before, after = self._whole.hard[: len(look.hard)].sum(), look.hard.sum()
        left_out = self._whole.hard.sum() - before + self._whole.broken - own.broken
        mended = np.clip(_HOPE + 1 - after / before, 0, 1) if before else 1.0
        return float(after - before + look.broken - own.broken - mended * left_out)

    def _looks(self, plans: list[Candidate], usual: int, hard: int) -> list[_Look]:
        rater, blocks, found = self._rater, self._blocks[:usual], []
        for pieces in rater.evaluator.by_piece(plans, blocks + self._hard[:hard]):
            evidence = sum(pieces[1 : len(blocks)], pieces[0])
            found.append(
                _Look(
                    float(rater.aims.objective(evidence).mean()),
                    rater.aims.constraints(evidence),
                    self._penalty(evidence) / blocks[0].size,
                    np.array([self._penalty(piece) for piece in pieces[len(blocks) :]]),
                )
            )
        return found

    def _penalty(self, evidence: Evidence) -> float:
        rooms = self._rater.aims.rooms(evidence)
        return sum(float((_BROKEN[0] - _BROKEN[1] * room[room < 0]).sum()) for room in rooms)

    def _plan(self, point: Ints) -> Candidate:
        return self._rater.evaluator.candidate(self._box.params(point))
