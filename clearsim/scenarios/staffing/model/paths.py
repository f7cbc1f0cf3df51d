"""Sample paths, and the rosters that meet them."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from clearsim.scenarios.staffing.model.plans import Plan, seats
from clearsim.scenarios.staffing.model.site import Site
from clearsim.sim.arrays import Flags, Ints
from clearsim.sim.clock import WEEK
from clearsim.sim.drawing.roster import Roster, draw_roster
from clearsim.sim.drawing.workload import Workload
from clearsim.sim.scoring.span import Span
from clearsim.sim.seeds import Seeds

_KEPT_ROSTERS = 64  # the plans that take turns on each path seldom number more


@dataclass(frozen=True, eq=False)
class SamplePath:
    """What every plan meets in one replication."""

    workload: Workload
    seeds: Seeds
    span: Span
    cut_from: tuple[int, int] | None = None  # of a single week: its number, and the roster's weeks

    @property
    def is_part(self) -> bool:
        return self.cut_from is not None

    @cached_property
    def counted(self) -> Flags:
        """The batches that arrive after the warm-up."""
        return self.workload.arrival >= self.span.start

    @cached_property
    def week_ends(self) -> Ints:
        """The Sunday midnight after each batch's arrival."""
        arrival = self.workload.arrival
        ends = np.arange(1, arrival.max(initial=0) // WEEK + 2) * WEEK
        return np.repeat(ends, np.diff(np.searchsorted(arrival, ends), prepend=0))

    def week(self, number: int) -> "SamplePath":
        workload = self.workload.between(number * WEEK, (number + 1) * WEEK)
        return SamplePath(workload, self.seeds, Span(0, WEEK), (number, self.span.weeks + 1))


def draw_path(site: Site, seeds: Seeds, span: Span | None = None) -> SamplePath:
    """Draw a whole replication, or only as far as `span` reaches."""
    span = span or site.span
    return SamplePath(site.source.draw(span.weeks, seeds), seeds, span)


def roster_for(site: Site, plan: Plan, path: SamplePath) -> Roster:
    """The shifts run for one week after the last."""
    workers = _misplaced(site, plan, path.seeds) if plan.misplaced else seats(plan)
    floor = (site.spare_floors if plan.spare else site.floors)[plan.discipline][plan.move_rule]
    if plan.misplaced or floor.is_random():
        roster = draw_roster(floor, workers, path.span.weeks + 1, path.seeds, path.cut_from)
        return replace(roster, counts=plan.counts)
    rules = plan.discipline, plan.move_rule, plan.spare is not None
    return _fixed_roster(
        site, rules, workers.astype(np.int64).tobytes(), plan.counts, path.span.weeks
    )


@lru_cache(maxsize=_KEPT_ROSTERS)
def _fixed_roster(
    site: Site, rules: tuple[int, int, bool], workers: bytes, counts: tuple[int, ...], weeks: int
) -> Roster:
    floor = (site.spare_floors if rules[2] else site.floors)[rules[0]][rules[1]]
    staff = np.frombuffer(workers, dtype=np.int64).reshape(len(floor.pools), len(floor.shifts))
    return replace(draw_roster(floor, staff, weeks + 1, Seeds(0)), counts=counts)


def _misplaced(site: Site, plan: Plan, seeds: Seeds) -> Ints:
    """A misplaced worker lands in another cell, with a chance in proportion to its size."""
    planned = plan.workers.ravel()
    actual = planned.copy()
    for cell in np.flatnonzero(planned).tolist():
        others = np.cumsum(np.where(np.arange(len(planned)) == cell, 0, planned))
        strays, where = seeds.generator("misplaced", cell).random((planned[cell], 2)).T
        if others[-1]:
            landed = np.searchsorted(others, where[strays < plan.misplaced] * others[-1], "right")
            actual += np.bincount(landed, minlength=len(planned))
            actual[cell] -= len(landed)
    return actual.reshape(site.caps.shape)
