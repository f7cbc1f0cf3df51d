"""Draws the random inputs of a replication: its work (the sample path), and its workers (roster).

A `Site` is a validated model, and a `Floor` is its stations, pools and shifts. The *run-out* is the
time simulated after the measured weeks. *Spare* staff are added by a search, to estimate gradients.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from clearsim.scenarios.staffing.model.horizon import Horizon
from clearsim.scenarios.staffing.model.plans import Plan
from clearsim.scenarios.staffing.model.site import Site
from clearsim.sim.arrays import Flags, Ints
from clearsim.sim.clock import DAY, NEVER, WEEK
from clearsim.sim.drawing.draw import Source
from clearsim.sim.drawing.roster import MAX_WEEKS, Floor, Roster, draw_roster
from clearsim.sim.drawing.workload import Workload, end_to_end
from clearsim.sim.scoring.span import Span
from clearsim.sim.seeds import Seeds

_KEPT_ROSTERS = 64  # A search seldom compares more plans than this on one path.
_Rules = tuple[int, int, bool]  # the discipline, the move rule, and whether there are spare shifts


@dataclass(frozen=True, eq=False)
class SamplePath:
    """The work of one replication, which is the same for every plan. It starts with the warm-up."""

    workload: Workload
    seeds: Seeds
    span: Span
    weeks: int  # the number of weeks for which the shifts run
    horizon: Horizon = Horizon()  # the warm-up and the run-out  # noqa: RUF009

    @property
    def time_zero(self) -> int:
        """The model's time 0 on this path's clock."""
        return self.horizon.weeks_before * WEEK

    @property
    def until(self) -> int:
        """The time from which arrivals are not counted."""
        return self.span.end if self.horizon.run_out else NEVER

    @cached_property
    def counted(self) -> Flags:
        """The batches that arrive in the measured weeks."""
        return (self.workload.arrival >= self.span.start) & (self.workload.arrival < self.until)

    @cached_property
    def week_ends(self) -> Ints:
        """The Sunday midnight after each batch's arrival."""
        arrival = self.workload.arrival
        ends = np.arange(1, arrival.max(initial=0) // WEEK + 2) * WEEK
        return np.repeat(ends, np.diff(np.searchsorted(arrival, ends), prepend=0))


def draw_path(site: Site, seeds: Seeds, span: Span | None = None, first: int = 0) -> SamplePath:
    """Draw a whole replication, or only as far as `span` reaches from the week `first` on.

    The measured weeks have the same random numbers, whatever comes before and after them.
    """
    span, horizon = span or site.span, site.horizon
    warming, measured, running_out = _sources(site, first, span.weeks)
    workload, zero = measured.draw(span.weeks, seeds), horizon.weeks_before * WEEK
    after = max(horizon.weeks_after, site.longest_time // WEEK + 1)
    weeks = min(horizon.weeks_before + span.weeks + after, MAX_WEEKS)
    if weeks > span.weeks + 1 or horizon.run_out:
        parts = [(warming.draw(horizon.weeks_before, seeds, "warm-up"), 0)] if warming else []
        parts.append((workload, zero))
        if running_out:
            later = running_out.draw(horizon.weeks_after, seeds, "run-out")
            parts.append((later, zero + span.end))
        workload = end_to_end(horizon.network(site.network), parts, weeks)
    return SamplePath(workload, seeds, Span(zero + span.start, zero + span.end), weeks, horizon)


@lru_cache(maxsize=64)
def _sources(site: Site, first: int, weeks: int) -> tuple[Source | None, Source, Source | None]:
    """Return the sources of work for the warm-up, the measured weeks and the run-out."""
    horizon, network = site.horizon, site.network
    streams = [stream.from_week(first) for stream in site.streams] if first else site.streams
    warm_up = Source(network, [*map(horizon.warming, streams)]) if horizon.warm_up else None
    measured = Source(network, streams) if first else site.source
    if not horizon.run_out:
        return warm_up, measured, None
    return warm_up, measured, Source(network, [horizon.running_out(it, weeks) for it in streams])


def roster_for(site: Site, plan: Plan, path: SamplePath) -> Roster:
    workers = _misplaced(site, plan, path.seeds) if plan.misplaced else plan.with_spares()
    rules = plan.discipline, plan.move_rule, plan.spare is not None
    floor = _floor(site, rules, path.horizon)
    if plan.by_day:
        # `draw_roster` takes workers by day, from a week before the path starts until it ends.
        changes, before = plan.by_day.changes, path.time_zero // DAY + 7
        after = 7 * (path.weeks + 1) - before
        changes = np.pad(changes, ((0, 0), (0, 0), (before, after)))
        daily = np.maximum(workers[..., None] + changes, 0)
        roster = draw_roster(floor, daily.max(axis=2), path.weeks, path.seeds, daily=daily)
        return replace(roster, counts=plan.counts)
    if plan.misplaced or floor.is_random():
        roster = draw_roster(floor, workers, path.weeks, path.seeds)
        return replace(roster, counts=plan.counts)
    staff = workers.astype(np.int64).tobytes()
    return _fixed_roster(site, rules, path.horizon, staff, plan.counts, path.weeks)


@lru_cache(maxsize=_KEPT_ROSTERS)
def _floor(site: Site, rules: _Rules, horizon: Horizon) -> Floor:
    """Return the stations, pools and shifts under these rules, on the sample path's clock."""
    discipline, move_rule, has_spares = rules
    floors = site.spare_floors if has_spares else site.floors
    return horizon.floor(floors[discipline][move_rule], site.weeks)


@lru_cache(maxsize=_KEPT_ROSTERS)
def _fixed_roster(
    site: Site, rules: _Rules, horizon: Horizon, workers: bytes, counts: tuple[int, ...], weeks: int
) -> Roster:
    floor = _floor(site, rules, horizon)
    staff = np.frombuffer(workers, dtype=np.int64).reshape(len(floor.pools), len(floor.shifts))
    return replace(draw_roster(floor, staff, weeks, Seeds(0)), counts=counts)


def _misplaced(site: Site, plan: Plan, seeds: Seeds) -> Ints:
    """Move some workers at random to other pools or shifts, in proportion to the staff there."""
    planned = plan.workers.ravel()
    actual = planned.copy()
    for cell in np.flatnonzero(planned).tolist():
        others = np.cumsum(np.where(np.arange(len(planned)) == cell, 0, planned))
        move_draw, where = seeds.generator("misplaced", cell).random((planned[cell], 2)).T
        if others[-1]:
            landed = others.searchsorted(where[move_draw < plan.misplaced] * others[-1], "right")
            actual += np.bincount(landed, minlength=len(planned))
            actual[cell] -= len(landed)
    return actual.reshape(site.caps.shape)
