"""A covering model whose needs are corrected by simulation, as an Optuna sampler."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from clearsim.optimizers.archive import Archive
from clearsim.optimizers.lattice import Points
from clearsim.optimizers.marginal import MarginalSampler
from clearsim.optimizers.problem import Params
from clearsim.sim.arrays import Floats, Ints

_LEAST_SPREAD = 1.0  # workers; below a load of one, a single worker is still the unit of safety
_SMALLEST_RAISE = 0.26  # workers; it asks for one more, even of those who cover part of a period
_WORTH = 0.002  # of the cost; a descent that gains less has only fitted the sample better
_MENDING = 0.5  # of its slack, which a near miss gives up to pay for the raises that it needs


@dataclass(frozen=True, eq=False)
class Covering:
    """A model that finds the cheapest plan which meets a need in each row, such as each half hour.

    Attributes:
        load: The workers that each row's work would keep busy without a pause.
        solve: Gives the cheapest parameters that cover the needs, or come nearest to it. Its
            second argument is the parameters to stay close to, where that costs nothing.
        supply: Gives the workers that parameters put in each row.
        rows: For a constraint's name, the rows whose staff decides it. Default: all rows.
    """

    load: Floats
    solve: Callable[[Floats, Params | None], Params]
    supply: Callable[[Params], Floats]
    rows: Mapping[str, Ints]


class CoveringSampler(MarginalSampler):
    """Proposes a covering model's plans, and corrects its needs by their simulated constraints.

    It raises the need where a constraint is missed and solves again, until a plan is feasible
    (after Ingolfsson and others, 2010). Then it lowers the needs where that plan has room to spare,
    and starts over. A constraint is best given as a shortfall in normal scores: by the square-root
    rule, each then asks for about the root of the load in workers. When the model brings no more
    gain, or where there is none, it goes on as `MarginalSampler`, whose arguments it also takes.

    Args:
        covering: The model.
        descents: How many times in a row lowering the needs may fail to gain 0.2%.
        most_raises: The most rounds of raising in one descent.
        polish: Whether to go on with priced moves.

    Attributes:
        is_covering: Whether its latest proposal is the model's. Each constraint of such a trial
            steers the next, so it is worth simulating well even where it is plainly infeasible.
    """

    def __init__(
        self,
        *,
        covering: Covering | None = None,
        descents: int = 2,
        most_raises: int = 25,
        polish: bool = True,
        seed: int | None = None,
        moves: Sequence[Mapping[str, int]] = (),
        repair: Callable[[Params], Params] | None = None,
        tries: int = 40,
        stale_tries: int = 8,
        most_priced: int = 60,
    ) -> None:
        super().__init__(
            seed=seed,
            moves=moves,
            repair=repair,
            tries=tries,
            stale_tries=stale_tries,
            most_priced=most_priced,
        )
        self._covering, self._descents, self._most_raises = covering, descents, most_raises
        self._polish = polish or covering is None
        self.is_covering = False

    def _proposals(self, archive: Archive) -> Iterator[list[Points]]:
        covering, failed, self.is_covering = self._covering, 0, True
        if covering and (row := _near_miss(archive)) is not None:
            yield from self._descend(archive, covering, row, _MENDING)
        while covering and failed < self._descents:
            before = archive.best()
            yield from self._descend(archive, covering, before, 1 - failed / self._descents)
            (violation, cost), old = archive.merit(archive.best()), archive.merit(before)
            failed = 0 if (violation, cost + _WORTH * abs(cost)) < old else failed + 1
        self.is_covering = False
        if self._polish:
            yield from super()._proposals(archive)

    def _descend(
        self, archive: Archive, covering: Covering, start: int, boldness: float
    ) -> Iterator[list[Points]]:
        """Set the needs by what one plan shows, and raise them until a plan is feasible."""
        row: int | None = start
        needs = _corrected(covering, archive, start, None, boldness)
        for _ in range(self._most_raises):
            assert row is not None
            params = covering.solve(needs, archive.params(row))
            point = archive.lattice.clip(archive.lattice.point(params))
            yield [point]
            best, row = archive.best(), archive.row(point)
            if row is None or not archive.violations[row]:
                return
            if not archive.violations[best] and archive.values[row, 0] >= archive.values[best, 0]:
                return
            needs, before = _corrected(covering, archive, row, needs, boldness), needs
            if (needs == before).all():
                return


def _near_miss(archive: Archive) -> int | None:
    """Give the plan that is nearest to feasible, of those that are cheaper than a feasible best."""
    best, costs = archive.best(), archive.values[:, 0]
    cheaper = np.flatnonzero((costs < costs[best]) & np.isfinite(archive.violations))
    if archive.violations[best] or not len(cheaper):
        return None
    return int(cheaper[archive.violations[cheaper].argmin()])


def _corrected(
    covering: Covering, archive: Archive, row: int, needs: Floats | None, boldness: float
) -> Floats:
    """Move each constraint's rows to one level of safety: the lowest, and the constraint's gap.

    With no `needs` yet, the constraints that are met lower theirs, by `boldness` times their slack.
    """
    load, supply = covering.load, covering.supply(archive.params(row))
    spread = np.maximum(np.sqrt(load), _LEAST_SPREAD)
    safety, everywhere = (supply - load) / spread, np.arange(len(load))
    gaps = dict(zip(archive.names, archive.constraints[row].tolist(), strict=True))
    found = np.zeros(len(load)) if needs is None else needs.copy()
    is_missed = any(gap > 0 and name in covering.rows for name, gap in gaps.items())
    for name, gap in gaps.items():
        rows = covering.rows.get(name, everywhere)
        is_general = name not in covering.rows and bool(covering.rows)
        if (
            not len(rows)
            or (gap <= 0 and (needs is not None or is_general))
            or (is_general and is_missed)
        ):
            continue
        lowest = rows[safety[rows].argmin()]
        step = min(gap, 1.0) if gap > 0 else boldness * gap
        wanted = np.ceil(load[rows] + (safety[lowest] + step) * spread[rows] - 0.5)
        found[rows] = np.maximum(found[rows], wanted)
        if gap > 0:
            found[lowest] = max(found[lowest], supply[lowest] + _SMALLEST_RAISE)
    return found
