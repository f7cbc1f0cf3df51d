"""Describes the staffing side of any model with shifts: its decisions, wages, rules and periods."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from clearsim.io.errors import Key, require
from clearsim.io.spellings import minute_text
from clearsim.optimizers.problem import ServiceLevel, Terms
from clearsim.scenarios.staffing.model.calendars import Calendar
from clearsim.scenarios.staffing.model.rostering import Rostered
from clearsim.scenarios.staffing.model.rules import Rule, Rules
from clearsim.scenarios.staffing.model.shifts import Offered, weekly
from clearsim.sim.arrays import Flags, Floats, Ints
from clearsim.sim.calendar import Intervals, standing
from clearsim.sim.clock import MINUTE, WEEK, WEEKS_PER_YEAR
from clearsim.sim.drawing.roster import Shift
from clearsim.sim.scoring.periods import Periods
from clearsim.sim.scoring.span import ratio

_ROUNDING = 1e-12
_SHORTEST_PERIOD = 15  # A queue hardly responds to changes of staff within fewer minutes.


class Counted(NamedTuple):
    """A resource, whose count is a decision beside the cells."""

    name: str
    least: int
    most: int
    usual: int  # the count in a plan that does not choose one
    yearly_cost: float


class Level(NamedTuple):
    """A service level of a deadline, or the occupancy of a pool."""

    limit: ServiceLevel
    terms: Terms
    subject: int  # the position of that deadline or pool


@dataclass(frozen=True, eq=False)
class Workforce(Calendar):
    """The shifts, wages and rules of a model, whatever process its workers serve.

    A plan's decisions are its cells (the workers of one pool on one shift), in the order of pools
    and then shifts, followed by its resources' counts. Figures are tallied in periods of at most an
    hour, which repeat after a cycle of one or more weeks. Staggered breaks are taken in *turns*.
    """

    model: Rostered
    offered: list[Offered]
    per_year: float  # the factor from a replication's total to a year's
    salaries: Floats  # a worker's yearly pay, by pool and shift like the next three
    run_wages: Floats  # a worker's pay for the simulated days alone
    least: Ints  # the fewest workers allowed
    caps: Ints  # the most workers allowed
    resources: tuple[Counted, ...]

    @property
    def weeks(self) -> int:
        return self.span.weeks

    @cached_property
    def overtime_wages(self) -> Floats:
        """Each pool's hourly overtime pay. A salary is spread over its shifts' mean hours."""
        hours, found = np.array([offer.hours for offer in self.offered]), []
        for pool, caps in zip(self.model.pools.values(), self.caps, strict=True):
            yearly = WEEKS_PER_YEAR * (hours[caps > 0] if caps.any() else hours).mean()
            ordinary = pool.hourly_wage or (pool.salary or 0) / yearly
            found.append(ordinary if pool.overtime_wage is None else pool.overtime_wage)
        return np.array(found, dtype=float)

    @cached_property
    def shift_names(self) -> list[str]:
        return [offer.shift.name for offer in self.offered]

    @cached_property
    def duty_periods(self) -> Ints:
        """The approximate number of duty periods of one worker in a replication, by shift."""
        shifts = (offer.shift for offer in self.offered)
        # A shift may list its breaks on its days off too, so at most four count for each window.
        weekly = [len(it.windows) + min(len(it.breaks), 4 * len(it.windows)) for it in shifts]
        return np.array(weekly, dtype=np.int64) * (self.weeks + 1)

    @cached_property
    def concurrency(self) -> Ints:
        """The tasks that one worker does at once, as a column with a row for each pool."""
        each = [getattr(pool, "concurrency", 1) for pool in self.model.pools.values()]
        return np.array(each, dtype=np.int64).reshape(-1, 1)

    @cached_property
    def levels(self) -> list[Level]:
        """The limits on each deadline's service level, and then on each pool's occupancy."""
        monday = None
        if self.origin is not None and self.cycle != 1:
            monday = self.origin.astype("M8[D]").item()
        found = []
        for at, (name, given) in enumerate(self.model.deadlines.items()):
            limits = _named(f"service_level.{name}", given.levels)
            for limit, level in zip(limits, given.service_level, strict=True):
                if level.chance:
                    suffix = ".chance" if limit.name != f"service_level.{name}" else ""
                    limit = ServiceLevel(limit.name + suffix, level.chance, limit.minutes)
                share = level.share if level.chance else None
                found.append(Level(limit, Terms(given.tolerance, monday, share=share), at))
        for at, (name, pool) in enumerate(self.model.pools.items()):
            # A limit on occupancy is treated as a service level on the share of idle time.
            idle = [(1 - it.share, it.per and it.per // MINUTE) for it in pool.max_occupancy]
            terms = Terms(tolerance=0, first_day=monday, is_occupancy=True)
            found += [Level(it, terms, at) for it in _named(f"occupancy.{name}", idle)]
        return found

    @cached_property
    def periods(self) -> Periods:
        """The periods of the tallies. They divide the hour and each limit's interval.

        They also divide every shift and break, unless that would make them too short.
        """
        minutes = math.gcd(60, *(level.limit.minutes or 60 for level in self.levels))
        shifts = (offer.shift for offer in self.offered)
        edges = {
            edge // MINUTE for it in shifts for span in (*it.windows, *it.breaks) for edge in span
        }
        finer = math.gcd(minutes, *edges)
        if finer < _SHORTEST_PERIOD:
            finer = minutes if minutes % _SHORTEST_PERIOD else _SHORTEST_PERIOD
        return Periods(finer * MINUTE, self.cycle)

    @cached_property
    def by_date(self) -> "Workforce":
        """A copy whose cycle is the whole of a dated run, so that tables can show each date."""
        return replace(self, cycle=self.weeks) if self.has_dated_days else self

    def repeats(self, periods: Periods) -> Floats:
        """Count how often the measured dates hold each period."""
        return np.asarray(sum(periods.repeats(span) for span in self.dates))

    def in_cycle(self, counts: Floats) -> Floats:
        """Add up the weeks of an array whose second axis has the periods of `by_date`."""
        size = self.periods.size
        if counts.shape[1] == size:
            return counts
        found = np.zeros((len(counts), size, *counts.shape[2:]))
        for first in range(0, counts.shape[1], size):
            weeks = counts[:, first : first + size]
            found[:, : weeks.shape[1]] += weeks
        return found

    @cached_property
    def duty(self) -> Floats:
        """The share of each period that a worker is at work, by shift, averaged over turns."""
        return self.at_work(np.arange(self.periods.size + 1) * self.periods.length)

    def at_work(self, edges: Ints, turn: int | None = None) -> Floats:
        """Return the share of the time between each two `edges` that a worker is at work, by shift.

        The worker takes breaks in this `turn`. By default, the share is the mean over all turns.
        """
        holidays, rows = self.holidays if self.cycle > 1 else (), []
        for shift in (offer.shift for offer in self.offered):
            windows = shift.unrolled(self.cycle, holidays).merged()
            turns = range(shift.turns) if turn is None else [turn]
            worked = [
                windows.without(shift.pauses(it, self.cycle)) if shift.breaks else windows
                for it in turns
            ]
            rows.append(np.mean([np.diff(it.time_before(edges)) for it in worked], axis=0))
        return np.asarray(np.reshape(rows, (len(rows), len(edges) - 1)) / np.diff(edges))

    @cached_property
    def spare_shifts(self) -> tuple[Shift, ...]:
        """For each pool, one shift that covers all of its own, on which a search adds staff."""
        windows = [
            {window for offer in compress(self.offered, caps) for window in offer.shift.windows}
            for caps in self.caps
        ]
        return tuple(Shift(f"(spare {at})", tuple(sorted(it))) for at, it in enumerate(windows))

    def service(self, deadlines: Floats, pools: Floats | None) -> dict[str, Floats]:
        """Return the items due and late for each of the `levels`, by interval.

        By period, `deadlines` has the items due and late, and `pools` the minutes on duty and busy.
        """
        found = {}
        for limit, terms, subject in self.levels:
            by_period = pools if pools is not None and terms.is_occupancy else deadlines
            counts = self.by_interval(by_period[subject], limit.minutes)
            if (share := terms.share) is not None:
                # With a `chance`, the replication is one item, which is late if it misses `share`.
                due, late = counts.T
                counts = 1.0 * np.column_stack([due > 0, late > (1 - share + _ROUNDING) * due])
            found[limit.name] = counts
        return found

    def profiles(self, deadlines: Floats, pools: Floats | None) -> dict[str, Floats]:
        """Return each level's late items or occupancy by period. The inputs are as in `service`."""
        return {
            limit.name: ratio(*pools[subject].T[::-1])
            if pools is not None and terms.is_occupancy
            else deadlines[subject][:, 1]
            for limit, terms, subject in self.levels
        }

    def by_interval(self, counts: Floats, minutes: int | None) -> Floats:
        """Add up rows by period into rows by interval, or into one row."""
        if minutes is None:
            return np.asarray(counts.sum(axis=0, keepdims=True))
        firsts = self.interval_starts(minutes) * MINUTE // self.periods.length
        return np.asarray(np.add.reduceat(counts, firsts))

    def interval_starts(self, minutes: int) -> Ints:
        week = WEEK // MINUTE
        return np.add.outer(np.arange(self.cycle) * week, np.arange(0, week, minutes)).ravel()

    @cached_property
    def linear(self) -> dict[str, Floats]:
        """The coefficients of the decisions in each metric's part that needs no simulation."""
        yearly = np.array([resource.yearly_cost for resource in self.resources])
        parts = {
            "workers": (np.ones(self.caps.size), 0 * yearly),
            "wages": (self.salaries, 0 * yearly),
            "resource_cost": (0 * self.salaries, yearly),
            "total_cost": (self.salaries, yearly),
            "run_cost": (self.run_wages, yearly / self.per_year),
        }
        return {metric: np.append(*weights) for metric, weights in parts.items()}

    @cached_property
    def rules(self) -> Rules:
        low = np.append(self.least, [it.least for it in self.resources]).astype(np.int64)
        high = np.append(self.caps, [it.most for it in self.resources]).astype(np.int64)
        # Many moments give the same constraint. Reversing the list keeps the earliest of them.
        on_duty = {(it.weights.tobytes(), it.least): it for _, it, _ in self._minimums[::-1]}
        rows, padding = [*self._totals(), *on_duty.values()], np.zeros(len(self.resources))
        padded = [it._replace(weights=np.append(it.weights, padding)) for it in rows]
        return Rules(low, high, padded)

    def short_handed(self, workers: Ints) -> tuple[Rule, int] | None:
        """Find a breach of `min_on_duty` due to break turns, and a cell that would repair it.

        The linear rules average over the turns. This counts exactly: workers take the turns in
        rotation, so a cell has some full `rounds` of them and a `rest` who take the first turns.
        """
        turns = np.array([offer.shift.turns for offer in self.offered])
        for pool, rule, moment in self._minimums if turns.max(initial=1) > 1 else ():
            rounds, rest = np.divmod(workers[pool], turns)
            present, shifts = self._present[:, :, moment], np.arange(len(turns))
            at_work = rounds @ present[turns, shifts] + present[rest, shifts].sum()
            helps = rule.weights.reshape(workers.shape)[pool] * (workers[pool] < self.caps[pool])
            if at_work < rule.least - 1e-9:
                return rule, pool * len(turns) + int(np.argmax(helps * (1 + workers[pool])))
        return None

    def _totals(self) -> Iterator[Rule]:
        model, cells = self.model, self.caps.shape
        if (headcount := model.headcount) is not None:
            says = f"does not have the {headcount} workers of model.headcount"
            yield Rule(np.ones(self.caps.size), headcount, headcount, ("headcount",), says)
        shares: list[tuple[Sequence[str], float, Key]] = [
            ((name,), pattern.max_share, ("shift_patterns", name, "max_share"))
            for name, pattern in model.shift_patterns.items()
        ]
        shares += [
            (it.patterns, it.max_share, ("shift_shares", at, "patterns"))
            for at, it in enumerate(model.shift_shares)
        ]
        for names, most, key in (share for share in shares if share[1] < 1):
            # In linear form: the workers on these shifts, less `most` times all, are at most 0.
            weights = np.broadcast_to(among(self.offered, names, key) - most, cells).ravel()
            patterns = " and ".join(names)
            says = f"has more than the max_share of {most:g} of its workers on {patterns}"
            yield Rule(weights, -math.inf, 0, key, says)

    @cached_property
    def edges(self) -> Ints:
        """The times of the cycle between which nobody comes, goes or takes a break."""
        spans = [Intervals(np.array([0]), np.array([self.cycle * WEEK]))]
        for shift in (offer.shift for offer in self.offered):
            spans.append(shift.unrolled(self.cycle))
            spans += [shift.pauses(turn, self.cycle) for turn in range(shift.turns)]
        demands = (demand for pool in self.model.pools.values() for demand in pool.min_on_duty)
        spans += [standing(it.weekly(), self.cycle) for demand in demands for it in demand.hours]
        times = np.concatenate([np.ravel(it) for it in spans])
        return np.unique(np.clip(times, 0, self.cycle * WEEK))

    @cached_property
    def _present(self) -> Floats:
        """How many of a cell's first n workers are at work, by n, shift and time in `edges`."""
        turns = range(max(offer.shift.turns for offer in self.offered))
        each = np.array([self.at_work(self.edges, turn) for turn in turns])
        return np.concatenate([0 * each[:1], np.cumsum(each, axis=0)])

    @cached_property
    def _minimums(self) -> list[tuple[int, Rule, int]]:
        """Each `min_on_duty` at each of the `edges`: the pool, the rule and the edge's position."""
        found: list[tuple[int, Rule, int]] = []
        if not any(pool.min_on_duty for pool in self.model.pools.values()):
            return found
        times, duty = self.edges[:-1], self.at_work(self.edges)
        holidays = self.holidays if self.cycle > 1 else ()
        covers = np.array(
            [it.shift.unrolled(self.cycle, holidays).covers(times) for it in self.offered]
        )
        for at, (name, pool) in enumerate(self.model.pools.items()):
            for demand in pool.min_on_duty:
                if hours := weekly(demand.hours):
                    applies = standing(hours, self.cycle, holidays).covers(times)
                else:
                    applies = covers[self.caps[at] > 0].any(axis=0)
                key = ("pools", name, "min_on_duty")
                for moment in np.flatnonzero(applies & (times < self.span.end)).tolist():
                    weights = np.zeros(self.caps.shape)
                    weights[at], when = duty[:, moment], minute_text(times[moment] // MINUTE)
                    says = f'has fewer than {demand.workers} of "{name}" at work on {when}'
                    rule = Rule(weights.ravel(), demand.workers, math.inf, key, says)
                    found.append((at, rule, moment))
        return found


def among(offered: Sequence[Offered], names: Sequence[str], key: Key) -> Flags:
    """Mark the shifts that have one of these names, or whose pattern has."""
    patterns = [it.pattern for it in offered if it.pattern]
    known = dict.fromkeys([*patterns, *(it.shift.name for it in offered)])
    for name in names:
        require("shift or pattern", name, known, key)
    return np.array([offer.pattern in names or offer.shift.name in names for offer in offered])


def _named(name: str, targets: Sequence[tuple[float, int | None]]) -> Iterator[ServiceLevel]:
    """Make a limit of each target. The first has this name, and the others get a suffix."""
    for at, (share, minutes) in enumerate(targets):
        suffix = f".per_{minutes}m" if minutes else ".overall"
        yield ServiceLevel(name + suffix if at else name, share, minutes)
