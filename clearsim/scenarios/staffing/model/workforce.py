"""What any floor with shifts decides and pays for, whatever process its workers serve."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from clearsim.io.errors import InputError, Key, require
from clearsim.io.spellings import minute_text
from clearsim.optimizers.problem import ServiceLevel, Terms
from clearsim.scenarios.staffing.model.calendars import Calendar
from clearsim.scenarios.staffing.model.rostering import Rostered
from clearsim.scenarios.staffing.model.rosters import UNLISTED, as_in_a_table, read_roster
from clearsim.scenarios.staffing.model.rules import Rule, Rules
from clearsim.scenarios.staffing.model.shifts import Offered, offered_shifts
from clearsim.sim.arrays import Flags, Floats, Ints
from clearsim.sim.calendar import Intervals, daily, standing
from clearsim.sim.clock import DAY, HOUR, MINUTE, WEEK, WEEKS_PER_YEAR
from clearsim.sim.drawing.roster import MAX_WORKERS, Shift
from clearsim.sim.scoring.periods import Periods
from clearsim.sim.scoring.span import Span, ratio

_ROUNDING = 1e-12
_SHORTEST_PERIOD = 15  # minutes; a queue does not follow changes of staff that are quicker


class Counted(NamedTuple):
    """A resource, whose count is a decision beside the cells."""

    name: str
    least: int
    most: int
    usual: int
    yearly_cost: float


class Level(NamedTuple):
    """A service level of a deadline, or the occupancy of a pool."""

    limit: ServiceLevel
    terms: Terms
    subject: int  # the position of that deadline or pool


@dataclass(frozen=True, eq=False)
class Workforce:
    """A plan's decisions are its cells, pool by pool and shift by shift, and then its resources."""

    model: Rostered
    offered: list[Offered]
    span: Span
    origin: np.datetime64 | None
    holidays: tuple[int, ...]
    dates: tuple[Span, ...]
    covered: float
    cycle: int  # the weeks whose intervals are told apart
    has_dated_days: bool
    per_year: float  # the factor from a replication's total to a year's
    salaries: Floats  # by pool and shift, like the next three
    run_wages: Floats  # for the simulated days alone
    least: Ints
    caps: Ints
    resources: tuple[Counted, ...]

    @property
    def weeks(self) -> int:
        return self.span.weeks

    @cached_property
    def overtime_wages(self) -> Floats:
        """By pool. A salary pays for the mean hours of the shifts that the pool may work."""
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
    def spells(self) -> Ints:
        """By shift: about how many spells of duty one worker has in a replication."""
        shifts = (offer.shift for offer in self.offered)
        weekly = [len(it.windows) + min(len(it.breaks), 4 * len(it.windows)) for it in shifts]
        return np.array(weekly, dtype=np.int64) * (self.weeks + 1)

    @cached_property
    def concurrency(self) -> Ints:
        """As a column, by pool."""
        return _concurrency(self.model)

    @cached_property
    def levels(self) -> list[Level]:
        """The first of a deadline or pool bears its name, and any other adds its interval."""
        monday = (
            None if self.origin is None or self.cycle == 1 else self.origin.astype("M8[D]").item()
        )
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
            idle = [(1 - it.share, it.per and it.per // MINUTE) for it in pool.max_occupancy]
            found += [
                Level(it, Terms(0, monday, True), at) for it in _named(f"occupancy.{name}", idle)
            ]
        return found

    @cached_property
    def periods(self) -> Periods:
        """They divide the hour and every limit's intervals, and follow the shifts if they can."""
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
        """The same with every week of a dated run told apart, as its tables show them."""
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
        """By shift and period: the share of it that a worker is at work, over all turns."""
        return self.at_work(np.arange(self.periods.size + 1) * self.periods.length)

    def at_work(self, edges: Ints, seat: int | None = None) -> Floats:
        """Give the same between any times of the cycle, and perhaps for one seat."""
        holidays, rows = self.holidays if self.cycle > 1 else (), []
        for shift in (offer.shift for offer in self.offered):
            windows = shift.unrolled(self.cycle, holidays).merged()
            seats = range(shift.turns) if seat is None else [seat]
            spells = [
                windows.without(shift.pauses(it, self.cycle)) if shift.breaks else windows
                for it in seats
            ]
            rows.append(np.mean([np.diff(it.time_before(edges)) for it in spells], axis=0))
        return np.asarray(np.reshape(rows, (len(rows), len(edges) - 1)) / np.diff(edges))

    @cached_property
    def spare_shifts(self) -> tuple[Shift, ...]:
        """For each pool, a shift that is at work whenever one of the pool's could be."""
        windows = [
            {window for offer in compress(self.offered, caps) for window in offer.shift.windows}
            for caps in self.caps
        ]
        return tuple(Shift(f"(spare {at})", tuple(sorted(it))) for at, it in enumerate(windows))

    def service(self, deadlines: Floats, pools: Floats | None) -> dict[str, Floats]:
        """Give the items due and late under each long-run share, by its intervals.

        By period, `deadlines` has each one's items due and late, and `pools` minutes on duty and
        busy.
        """
        found = {}
        for limit, terms, subject in self.levels:
            by_period = pools if pools is not None and terms.is_occupancy else deadlines
            counts = self.by_interval(by_period[subject], limit.minutes)
            if (share := terms.share) is not None:
                due, late = counts.T
                counts = 1.0 * np.column_stack([due > 0, late > (1 - share + _ROUNDING) * due])
            found[limit.name] = counts
        return found

    def profiles(self, deadlines: Floats, pools: Floats | None) -> dict[str, Floats]:
        """Give, from the same, where in the cycle each long-run share is missed."""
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
        """By metric, the part that is known from the decisions alone: what each of them adds."""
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
        rows = [*self._totals(), *self._least_on_duty()]
        padding = np.zeros(len(self.resources))
        return Rules(
            low, high, [it._replace(weights=np.append(it.weights, padding)) for it in rows]
        )

    def short_handed(self, workers: Ints) -> tuple[Rule, int] | None:
        """Give a breach of `min_on_duty` that only whole people's turns show, and a cell to add
        to."""
        turns = np.array([offer.shift.turns for offer in self.offered])
        for pool, rule, moment in self._demands if turns.max(initial=1) > 1 else ():
            rounds, rest = np.divmod(workers[pool], turns)
            seated = self._seated[:, :, moment]
            at_work = (
                rounds @ seated[turns, np.arange(len(turns))]
                + seated[rest, np.arange(len(turns))].sum()
            )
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
            weights = np.broadcast_to(_among(self.offered, names, key) - most, cells).ravel()
            says = (
                f"has more than the max_share of {most:g} of its workers on {' and '.join(names)}"
            )
            yield Rule(weights, -math.inf, 0, key, says)

    def _least_on_duty(self) -> Iterator[Rule]:
        return iter(
            {
                (rule.weights.tobytes(), rule.least): rule for _, rule, _ in self._demands[::-1]
            }.values()
        )

    @cached_property
    def edges(self) -> Ints:
        """The times of the cycle between which nobody comes, goes or takes a break."""
        spans = [Intervals(np.array([0]), np.array([self.cycle * WEEK]))]
        for shift in (offer.shift for offer in self.offered):
            spans += [
                shift.unrolled(self.cycle),
                *(shift.pauses(it, self.cycle) for it in range(shift.turns)),
            ]
        demands = (demand for pool in self.model.pools.values() for demand in pool.min_on_duty)
        spans += [
            standing(daily(it.days, it.start, it.end), self.cycle)
            for demand in demands
            for it in demand.hours
        ]
        return np.unique(
            np.clip(np.concatenate([np.ravel(it) for it in spans]), 0, self.cycle * WEEK)
        )

    @cached_property
    def _seated(self) -> Floats:
        """How many of the first so many seats are at work, by shift, from each edge on."""
        seats = range(max(offer.shift.turns for offer in self.offered))
        each = np.array([self.at_work(self.edges, seat) for seat in seats])
        return np.concatenate([0 * each[:1], np.cumsum(each, axis=0)])

    @cached_property
    def _demands(self) -> list[tuple[int, Rule, int]]:
        """Give `min_on_duty` as a rule for each pool and edge at which it applies."""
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
                hours = [
                    window for it in demand.hours for window in daily(it.days, it.start, it.end)
                ]
                applies = (
                    standing(hours, self.cycle, holidays).covers(times)
                    if hours
                    else covers[self.caps[at] > 0].any(axis=0)
                )
                for moment in np.flatnonzero(applies & (times < self.span.end)).tolist():
                    weights = np.zeros(self.caps.shape)
                    weights[at] = duty[:, moment]
                    says = (
                        f'has fewer than {demand.workers} of "{name}" at work on '
                        f"{minute_text(times[moment] // MINUTE)}"
                    )
                    key = ("pools", name, "min_on_duty")
                    found.append(
                        (at, Rule(weights.ravel(), demand.workers, math.inf, key, says), moment)
                    )
        return found


def workforce(model: Rostered, calendar: Calendar, resources: Sequence[Counted] = ()) -> Workforce:
    """Keys of errors are relative to the model."""
    offered, span = offered_shifts(model, calendar.origin), calendar.span
    paid = np.array([_paid_hours(offer, calendar, bool(model.days)) for offer in offered])
    premiums, hours = np.reshape([(1 + offer.premium, offer.hours) for offer in offered], (-1, 2)).T
    pay = [
        (p.salary or 0) + (p.hourly_wage or 0) * hours * WEEKS_PER_YEAR
        for p in model.pools.values()
    ]
    salaries = np.reshape(pay, (len(model.pools), len(offered))) * premiums
    run_wages = salaries * paid / np.maximum(hours * WEEKS_PER_YEAR, 1e-9)
    per_year = WEEKS_PER_YEAR * WEEK / (span.end - span.start) / calendar.covered
    if model.days:
        per_year = _runs_in_a_year(offered, span) or per_year
    if has_dated_shifts := any(offer.shift.days for offer in offered):
        calendar = calendar._replace(cycle=span.weeks, has_dated_days=True)
    if has_dated_shifts or model.days:  # then no week stands for the others
        salaries = run_wages * per_year
    least, caps = (
        np.reshape(
            [_ranges(model, name, offered) for name in model.pools],
            (len(model.pools), 2, len(offered)),
        )
        .swapaxes(0, 1)
        .astype(np.int64)
    )
    for kind, names in (("pools", model.pools), ("shifts", [it.shift.name for it in offered])):
        seen: dict[str, str] = {}
        for name in (name for name in names if seen.setdefault(as_in_a_table(name), name) != name):
            cause = f"a table would read this name as {seen[as_in_a_table(name)]!a}. Rename one."
            raise InputError(cause, (kind, name))
    found = Workforce(
        model, offered, *calendar, per_year, salaries, run_wages, least, caps, tuple(resources)
    )
    _check_rules(found)
    return found


def fixed_cells(model: Rostered, pool: str, shifts: Sequence[str]) -> Mapping[str, int]:
    """Give the workers whom no search changes, by shift."""
    if isinstance(fixed := model.pools[pool].fixed, dict):
        return fixed
    workers = read_roster(fixed, model.pools, shifts, pool)[list(model.pools).index(pool)].tolist()
    return {shift: count for shift, count in zip(shifts, workers, strict=True) if count != UNLISTED}


def _runs_in_a_year(offered: Sequence[Offered], span: Span) -> float:
    """Give how often a one-off run fits into a year of the days on which shifts start."""
    weekdays = {window.start // DAY for offer in offered for window in offer.shift.windows}
    if any(offer.hours * HOUR == WEEK for offer in offered):
        return 0.0  # every hour is like the others
    worked = sum(day % 7 in weekdays for day in range(span.start // DAY, -(-span.end // DAY)))
    return WEEKS_PER_YEAR * len(weekdays) / worked if worked else 0.0


def _concurrency(model: Rostered) -> Ints:
    each = [getattr(pool, "concurrency", 1) for pool in model.pools.values()]
    return np.array(each, dtype=np.int64).reshape(-1, 1)


def _named(name: str, targets: Sequence[tuple[float, int | None]]) -> Iterator[ServiceLevel]:
    for at, (share, minutes) in enumerate(targets):
        suffix = f".per_{minutes}m" if minutes else ".overall"
        yield ServiceLevel(name + suffix * bool(at), share, minutes)


def _paid_hours(offer: Offered, calendar: Calendar, is_one_off: bool) -> float:
    """A shift that is dated or in a one-off run is paid to its end, and any other for its time
    within the run's dates. One that goes around the clock ends with a `length`."""
    span = calendar.span
    windows = offer.shift.unrolled(span.weeks, calendar.holidays)
    is_endless = offer.hours * HOUR == WEEK and span.end % DAY
    if is_endless or not (offer.shift.days or is_one_off):
        return float(np.diff(windows.merged().time_before(np.array(calendar.dates))).sum() / HOUR)
    if (
        not offer.shift.days
        and (is_own := (windows.starts >= 0) & (windows.starts < span.end)).any()
    ):
        windows = windows.where(is_own)
    windows = windows.where((windows.ends > span.start) & (windows.starts < span.end))
    return float((windows.ends - np.maximum(windows.starts, span.start)).sum() / HOUR)


def _among(offered: Sequence[Offered], names: Sequence[str], key: Key) -> Flags:
    """Mark the shifts that have one of these names, or whose pattern has."""
    known = dict.fromkeys(
        [*(it.pattern for it in offered if it.pattern), *(it.shift.name for it in offered)]
    )
    for name in names:
        require("shift or pattern", name, known, key)
    return np.array([offer.pattern in names or offer.shift.name in names for offer in offered])


def _ranges(model: Rostered, name: str, offered: Sequence[Offered]) -> tuple[Ints, Ints]:
    pool, key = model.pools[name], ("pools", name)
    most = MAX_WORKERS // int(_concurrency(model)[list(model.pools).index(name), 0])
    most = most if pool.max_workers is None else min(most, pool.max_workers)
    is_open = (
        _among(offered, pool.shifts, (*key, "shifts"))
        if pool.shifts
        else np.ones(len(offered), bool)
    )
    least, caps = is_open * pool.min_workers, is_open * most
    shifts = [it.shift.name for it in offered]
    for shift, count in fixed_cells(model, name, shifts).items():
        at = require("shift", shift, shifts, (*key, "fixed", shift))
        if count > most or (count and not is_open[at]):
            cause = (
                f"this is more than the {most:,} that it may have."
                if is_open[at]
                else "this is not among the pool's shifts."
            )
            raise InputError(cause, (*key, "fixed", shift))
        least[at] = caps[at] = count
    return least, caps


def _check_rules(staff: Workforce) -> None:
    headcount, rules = staff.model.headcount, staff.rules
    most, fewest = min(staff.caps.sum(), MAX_WORKERS), staff.least.sum()
    if (staff.least * staff.concurrency).sum() > MAX_WORKERS:
        cause = f"their min_workers on every shift are past the limit of {MAX_WORKERS:,} workers."
        raise InputError(cause, ("pools",))
    if headcount is not None and headcount > most:
        limit = "the pools' max_workers allow" if most < MAX_WORKERS else "the limit is"
        raise InputError(
            f"{headcount} workers are too many: {limit} {most:,} in all.", ("headcount",)
        )
    if headcount is not None and headcount < fewest:
        has_minimum = any(pool.min_workers for pool in staff.model.pools.values())
        key = "min_workers" if has_minimum else "fixed workers"
        cause = f"{headcount} workers are too few: the pools' {key} need {fewest:,} in all."
        raise InputError(cause, ("headcount",))
    for rule in rules.rows:
        if rule.most == math.inf and rule.weights @ rules.high < rule.least - 1e-9:
            cause = "Offer a shift that is at work then"
            if any(offer.shift.breaks for offer in staff.offered):
                cause += ", or give its break slots"
            if any(pool.max_workers is not None for pool in staff.model.pools.values()):
                cause += ", or raise max_workers"
            raise InputError(f"every plan {rule.says}. {cause}.", rule.key)
    someone = np.append(np.ones(staff.caps.size), np.zeros(len(staff.resources)))
    staffed = replace(
        rules, rows=[*rules.rows, Rule(someone, int(headcount != 0 and most > 0), math.inf, ())]
    )
    if rules.rows and staffed.broken(nearest := staffed.nearest(rules.low)):
        cause = f"no plan with any workers keeps all of these rules: {_rule_keys(staff.model)}."
        raise InputError(cause, (rules.broken(nearest) or rules.rows)[-1].key)


def _rule_keys(model: Rostered) -> str:
    """List the keys by which this model restricts its plans."""
    parts = (model, *model.pools.values(), *model.shift_patterns.values(), *model.shift_shares)
    written = {key for part in parts for key in part.model_fields_set}
    keys = ("headcount", "max_share", "fixed", "min_workers", "max_workers", "min_on_duty")
    return ", ".join(key for key in keys if key in written)
