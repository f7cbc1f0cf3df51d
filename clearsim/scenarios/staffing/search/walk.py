"""A walk by Metropolis's rule, in which each move is simulated only until it has lost.

A move's threshold is drawn before it is simulated, so most moves are turned down after one run.
Merits are in what one step costs on average, such as one worker.
"""

import math
from collections import deque
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

import numpy as np

from clearsim.optimizers.aims import violation
from clearsim.optimizers.evaluator import Candidate
from clearsim.optimizers.problem import Block
from clearsim.optimizers.rating import Rater
from clearsim.optimizers.verdict import Evidence
from clearsim.scenarios.staffing.search.evolution import Box, Price
from clearsim.scenarios.staffing.search.random_moves import RandomMoves
from clearsim.sim.arrays import Floats, Ints

_BROKEN = (0.3, 1.0)  # for a run that breaks a limit, and for each unit of margin that it lacks
_PRICE = Price(5.0, least=0.5, most=500.0, growth=1.05)  # the walk keeps near the long-run limits
# Times the share by which a worker is paid more than a stand-in, and the most; less where runs are
# not noisy. Noise hides that gap, so a walk would drift among the many plans with too many of them.
_HANDICAP = (2.5, 0.6)
_NOISY = 16  # blocks for a move, beyond which the handicap fades
_LOOKS = ((1, 0), (2, 1), (4, 3), (8, 6), (16, 20), (32, 20), (64, 20))  # usual blocks, hard runs
_SIDE_BY_SIDE = 3  # of those looks; the rest are dear, so the moves that are left take them in turn
_PICKED_FROM = 64  # blocks at least, and two for each pick, so light and heavy ones get their due
_SCAN = (0.14, 0.28)  # of a whole scan, before a round on few blocks and on many
_BENEFIT = 1.4  # times what a second block usually changes, by which a first may wrong a move
_HOPE = 0.15  # of the broken runs that a look has left out, which a move may mend even so


class _Look(NamedTuple):
    objective: float
    constraints: dict[str, float]
    broken: float  # the penalty of the usual runs
    hard: Floats  # that of each hard one


@dataclass
class _Move:
    point: Ints
    plan: Candidate
    threshold: float  # the most that it may add to the merit
    loss: float = 0.0  # what it added in its last look, but for broken runs
    rare: float = 0.0  # what those added


class Walk:
    """`spent` counts the blocks of runs that its moves have taken."""

    def __init__(self, rater: Rater, box: Box, moves: RandomMoves, seed: int) -> None:
        self._rater, self._box, self._moves = rater, box, moves
        self._generator, self._price = np.random.default_rng(seed), _PRICE
        self._blocks: list[Block] = []
        self._hard: list[Block] = []
        self._breakers: list[Block] = []  # the hard runs that have turned a batch's moves down
        self._changes = deque([1.0], maxlen=100)  # from a move's first look to its second
        self.point, self.spent, self._unit, self._strictness = box.low, 0, 1.0, 1.0

    def begin(self, point: Ints, depth: int, strictness: float) -> None:
        """Go on from this point on new runs, and take a move on so many blocks of them."""
        rater, plan, self._strictness = self._rater, self._plan(point), strictness
        stratum = max(_PICKED_FROM // depth, 2)
        blocks = [rater.fresh() for _ in range(min(depth, rater.budget.decide) * stratum)]
        (found,) = rater.evaluator.by_piece([plan], blocks)
        objectives = np.array([rater.aims.objective(evidence).mean() for evidence in found])
        kept = np.argsort(objectives, kind="stable")[stratum // 2 :: stratum]
        self._blocks = [
            blocks[at]._replace(is_kept=True) for at in self._generator.permutation(kept)
        ]
        self._unit = (abs(objectives.mean()) or 1.0) / max(point.sum(), 1)
        rater.hard.scout(plan, sum(found, Evidence({})), _SCAN[stratum == 2])
        self._hard = rater.hard.blocks[: _LOOKS[-1][1]]
        self._settle(point)

    def best_of(self, points: list[Ints]) -> Ints:
        """Compare distant points, on many new runs and on all the hard ones."""
        if len(points) == 1:
            return points[0]
        self._blocks = [self._rater.fresh() for _ in range(2 * _PICKED_FROM)]
        self._hard = list(self._rater.hard.blocks)
        merits = [
            look.objective / self._unit
            + self._price.value * violation(look.constraints.values())
            + look.broken
            + look.hard.sum()
            for look in self._looks([*map(self._plan, points)], len(self._blocks), len(self._hard))
        ]
        return points[int(np.argmin(merits))]

    def _settle(self, point: Ints) -> None:
        """Go on from this point. The hard runs that it breaks come first."""
        self.point, self._blocks = point, self._blocks[1:] + self._blocks[:1]
        plan = self._plan(point)
        (whole,) = self._looks([plan], *_LOOKS[-1])
        order = np.argsort(-whole.hard, kind="stable")
        self._hard = [self._hard[at] for at in order]
        self._whole = whole._replace(hard=whole.hard[order])
        sizes = sorted({min(usual, len(self._blocks)) for usual, _ in _LOOKS})
        self._parts = {usual: self._looks([plan], usual, 0)[0] for usual in sizes}

    def step(self, temperature: float, batch: int) -> None:
        """Race a batch of moves, and take one that passes its threshold."""
        moved = map(self._box.nearest, self._moves.promising(self.point, batch, self._generator))
        moves = tried = [
            _Move(point, self._plan(point), self._threshold(point, temperature))
            for point in moved
            if (point != self.point).any()
        ]
        self.spent += batch - len(moves)
        self._breakers = []
        for number in range(_SIDE_BY_SIDE):
            moves = self._raced(moves, number)
        taken = next((move for move in moves if self._lasts(move)), None)
        for move in tried:
            self._moves.learn(move.point - self.point, move.loss + max(move.rare, 0))
        if not self._whole.hard.any():  # the run that broke one move is likely to break the next
            self._hard = list(dict.fromkeys(self._breakers + self._hard))
        if taken:
            self._settle(taken.point)
        self._price = self._price.after(violation(self._whole.constraints.values()))

    def _threshold(self, point: Ints, temperature: float) -> float:
        handicaps = np.minimum(_HANDICAP[0] * self._moves.premiums, _HANDICAP[1])
        handicaps *= min(median(self._changes), 1) * min(_NOISY / len(self._blocks), 1)
        return self._generator.exponential(temperature) - float((point - self.point) @ handicaps)

    def _lasts(self, move: _Move) -> bool:
        return all(
            self._raced([move], number)
            for number in range(_SIDE_BY_SIDE, len(_LOOKS))
            if self._runs(number) != self._runs(number - 1)
        )

    def _raced(self, moves: list[_Move], number: int) -> list[_Move]:
        """Give the moves that may still pass their thresholds after this look, the best first."""
        usual, hard = self._runs(number)
        own = self._parts[usual]
        self.spent += len(moves) * (usual + hard - (sum(self._runs(number - 1)) if number else 0))
        doubt = _BENEFIT * median(self._changes) * math.sqrt(1 / usual - 1 / len(self._blocks))
        looks, left = self._looks([move.plan for move in moves], usual, hard), []
        for move, look in zip(moves, looks, strict=True):
            before, move.loss = move.loss, self._loss(look, own)
            if number == 1:
                self._changes.append(abs(move.loss - before))
            move.rare = self._rare_loss(look, own)
            if (excess := move.loss + move.rare - move.threshold) <= doubt:
                left.append((excess, move))
            elif move.rare > 0 and look.hard.any():
                self._breakers.append(self._hard[int(look.hard.argmax())])
        return [move for _, move in sorted(left, key=lambda pair: pair[0])]

    def _runs(self, number: int) -> tuple[int, int]:
        """Count a look's usual blocks and hard runs. One that the plan breaks is in every look."""
        usual, hard = _LOOKS[number]
        hard = max(hard, int(self._whole.hard.any()))
        return min(usual, len(self._blocks)), min(hard, len(self._hard))

    def _loss(self, look: _Look, own: _Look) -> float:
        """Give what a move adds to the merit, from the same first runs of it and of the plan."""
        whole = self._whole.constraints
        missed = violation(
            value + whole.get(name, 0) - own.constraints.get(name, 0)
            for name, value in look.constraints.items()
        )
        dearer = (look.objective - own.objective) / self._unit
        return dearer + self._price.value * (missed - violation(whole.values()))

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
        """It is higher once a verdict has turned a finalist down."""
        aims = self._rater.aims
        broken = (_BROKEN[0] - _BROKEN[1] * room[room < 0] for room in aims.rooms(evidence))
        return self._strictness * aims.caution * sum(float(penalties.sum()) for penalties in broken)

    def _plan(self, point: Ints) -> Candidate:
        return self._rater.evaluator.candidate(self._box.params(point))
