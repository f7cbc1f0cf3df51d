"""The costliest runs of a scan, as a stratum of their own beside a search's sample.

Where a few bad weeks cause much of the cost, a sample has none of them or far more than its due.
"""

import math
from typing import NamedTuple

import numpy as np

from clearsim.optimizers.evaluator import Candidate
from clearsim.optimizers.problem import Block, Sample
from clearsim.sim.arrays import Flags, Floats

_MOST, _RARE = 12, 8  # runs in a tail, and one in so many at most, since every plan has to run them
_FEW = 3  # of the costliest runs, which a first look takes, and which hold most of the tail


class Tail(NamedTuple):
    plan: Candidate  # that was scanned, by whose objective any run is in the tail or not
    usual: float  # the highest objective outside the tail
    blocks: list[Block]  # the costliest first
    scanned: int

    @classmethod
    def of(cls, plan: Candidate, samples: list[Sample], objective: Floats) -> "Tail | None":
        order = np.argsort(-objective, kind="stable")[: min(_MOST, len(samples) // _RARE) + 1]
        usual = float(objective[order[-1]])
        blocks = [Block(samples[at], is_kept=True) for at in order if objective[at] > usual]
        return cls(plan, usual, blocks, len(samples)) if blocks else None

    def part(self, share: float) -> list[Block]:
        """Give the runs that go with this share of the sample."""
        return self.blocks[: max(math.ceil(share * len(self.blocks)), _FEW)]

    def weighed(self, objective: Floats, is_usual: Flags, costly: Floats) -> Floats:
        """Give a plan's objective in the sample's runs, so that their mean counts the tail by its
        weight."""
        mean = objective[is_usual].mean() if is_usual.any() else objective.mean()
        added = (costly - mean).sum() / self.scanned
        return np.asarray(np.where(is_usual, objective, mean) + added)
