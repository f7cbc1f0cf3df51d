"""The samples that broke rejected plans, which every later plan has to pass."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from clearsim.optimizers.evaluator import Candidate, Evaluator
from clearsim.optimizers.problem import Block, Metrics, Sample
from clearsim.optimizers.scales import excess
from clearsim.optimizers.verdict import Evidence
from clearsim.sim.arrays import Floats

_MOST = 12  # samples from one rejection, which every later finalist must run
_FEW = 5  # where none may break; a plan that passes the worst mostly passes the rest
_PASSED_ON = 3  # parts from one rejection, for the same reason
_MOST_PASSED_ON = 9  # in all, since every promising plan has to run each
# A spot check is made on a part that broke this share of the plans when it was last tried.
# Each check adds a little to all shares, so that no part is left out for long.
_OFTEN, _TURN = 0.15, 0.015


class _Lesson(NamedTuple):
    blocks: list[Block]  # the worst first
    allowed: int  # how many of them a plan may break
    is_inherited: bool = False


class CriticalSamples:
    """`inherited` are parts from the search of a like problem."""

    def __init__(self, evaluator: Evaluator, always: Metrics, inherited: Sequence[Sample]) -> None:
        self._evaluator, self._always = evaluator, always
        blocks = [Block(sample, is_kept=True) for sample in inherited]
        self._lessons = [_Lesson(blocks, 0, is_inherited=True)] if blocks else []
        self._breaks: dict[Sample, float] = {}

    def __bool__(self) -> bool:
        return bool(self._lessons)

    def learn(self, plan: Candidate, broken: Sequence[Sample], allowed: int, stress: float) -> None:
        """Keep the samples that broke the plan, or just the parts of them that do, with stress."""
        if len(broken) <= allowed:
            return
        blocks = []
        for sample in broken[: _MOST if allowed else _FEW]:
            part = self._evaluator.problem.critical_part(plan.params, sample)
            own = sample if part is None else sample._replace(part=part, stress=stress)
            blocks.append(Block(own, is_kept=part is not None))
        self._lessons.append(_Lesson(blocks, allowed * len(blocks) // len(broken)))

    def drop_inherited(self) -> bool:
        """The answer is true if there were any."""
        before, self._lessons = self._lessons, [o for o in self._lessons if not o.is_inherited]
        return len(before) > len(self._lessons)

    def excuse(self, plan: Candidate) -> bool:
        """Drop those that the plan breaks where none may break. Say if there were any."""
        before = sum(len(own.blocks) for own in self._lessons)
        for blocks, allowed, _ in self._lessons:
            if not allowed:
                found = zip(blocks, self._evaluator.evidence([plan], blocks)[0], strict=True)
                blocks[:] = [block for block, evidence in found if not self._harm(evidence)]
        return before > sum(len(own.blocks) for own in self._lessons)

    def parts(self) -> list[Sample]:
        """Give the worst parts that every plan has to pass, the latest first."""
        samples = (
            block.first
            for blocks, allowed, is_inherited in reversed(self._lessons)
            for block in (blocks if is_inherited else blocks[allowed : allowed + _PASSED_ON])
        )
        return [own for own in samples if own.part is not None][:_MOST_PASSED_ON]

    def harm(self, plan: Candidate) -> float:
        """Say how far the plan is from passing them all."""
        total = 0.0
        for blocks, allowed, _ in self._lessons:
            harms = sorted(map(self._harm, self._evaluator.evidence([plan], blocks)[0]))
            total += sum(harms[: len(harms) - allowed])
        return total

    def spot_check(self, plans: Sequence[Candidate]) -> Floats:
        """Give each plan's harm on the part that broke most plans of late, if one broke many."""
        self._breaks = {own: self._breaks.get(own, 1.0) + _TURN for own in self.parts()}
        if max(self._breaks.values(), default=0) < _OFTEN:
            return np.zeros(len(plans))
        part = max(self._breaks, key=self._breaks.__getitem__)
        found = self._evaluator.evidence(plans, [Block(part, is_kept=True)])
        harms = np.array([self._harm(own) for (own,) in found])
        self._breaks[part] = float((harms > 0).mean())
        return harms

    def _harm(self, evidence: Evidence) -> float:
        return sum(
            max(excess(float(evidence.metrics[name][0]), most), 0)
            for name, most in self._always.items()
            if name in evidence.metrics
        )
