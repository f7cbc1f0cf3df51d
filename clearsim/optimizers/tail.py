"""The costly runs of a scan, as a stratum of their own beside a search's sample.

Where a few bad weeks cause most of the cost, a sample has too few of them or far more than its due,
and a first look has none in which one more worker could pay.
"""

from typing import NamedTuple

import numpy as np

from clearsim.optimizers.evaluator import Candidate
from clearsim.optimizers.problem import Block, Sample
from clearsim.sim.arrays import Flags, Floats

_SHARE = 0.2  # of a scan's runs, which hold most of what varies in the cost
_PICKS = 32  # that stand for them, since every promising plan has to run each
_FEW = 6  # of those in a first look, which seldom all miss what a worker gains
_STRIDE = 13  # through the picks, so that any first few of them are spread over the tail


class Tail(NamedTuple):
    plan: Candidate  # that was scanned, by whose objective any run is in the tail or not
    usual: float  # the highest objective outside the tail
    blocks: list[Block]  # a run may be picked several times
    weights: Floats  # the share of all runs that the tail would be, by each pick alone

    @classmethod
    def of(cls, plan: Candidate, samples: list[Sample], objective: Floats) -> "Tail | None":
        """Pick runs in proportion to what each costs beyond the cheapest."""
        usual = float(np.quantile(objective, 1 - _SHARE))
        runs = np.argsort(-objective, kind="stable")[: np.count_nonzero(objective > usual)]
        if not len(runs):
            return None
        excess = objective[runs] - objective.min()
        marks = (np.arange(_PICKS) * _STRIDE % _PICKS + 0.5) / _PICKS * excess.sum()
        picks = np.searchsorted(excess.cumsum(), marks)
        blocks = [Block(samples[at], is_kept=True) for at in runs[picks]]
        return cls(plan, usual, blocks, excess.sum() / excess[picks] / len(samples))

    def part(self, runs: int) -> list[Block]:
        """Give the picks that go with so many runs of the sample."""
        return self.blocks[: max(runs, _FEW)]

    def weighed(self, objective: Floats, is_usual: Flags, costly: Floats) -> Floats:
        """Give a plan's objective in the sample's runs, so that their mean counts the tail by its
        weight. Until all picks are in, their spread shows in that of the runs."""
        mean = objective[is_usual].mean() if is_usual.any() else objective.mean()
        added = (costly - mean) * self.weights[: len(costly)]
        groups = np.array_split(added, len(objective) if len(costly) < _PICKS else 1)
        return np.asarray(np.where(is_usual, objective, mean) + [it.mean() for it in groups])
