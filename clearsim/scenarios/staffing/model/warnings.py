"""Warns about a staffing model or plan that is valid, but probably not what its author meant.
A `Site` is a validated model, and a `Load` is its expected work by minute of the week."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations, compress

import numpy as np

from clearsim.io.errors import Key, listed
from clearsim.io.notes import note
from clearsim.io.spellings import clock_text, days_text
from clearsim.io.summary import counted
from clearsim.scenarios.staffing.model import load
from clearsim.scenarios.staffing.model.load import MINUTES, Load
from clearsim.scenarios.staffing.model.site import Site
from clearsim.sim.arrays import Flags, Floats, Ints
from clearsim.sim.clock import DAY, MINUTE, WEEK, WEEKS_PER_YEAR

_DAY_MINUTES = MINUTES // 7
_APART_MINUTES = 120  # Unstaffed arrival times further apart are reported as two periods.
_MOST_PERIODS = 4  # A note names at most this many periods.
_CLOSED_SHARE = 0.25  # Warn if more than this share of a station's waiting is in closed hours.


def warn_about_model(site: Site) -> None:
    """Give the notes that need neither a plan nor a simulation."""
    model = site.model
    for text, key in _likely_mix_ups(site):
        note(text, key=("model", *key))
    lengths = {(offer.premium, round(offer.hours, 2)) for offer in site.offered}
    premiums = [premium for premium, _ in lengths]
    # These are the weekly hours of shifts that have the same premium but differ in length.
    unequal = sorted(hours for premium, hours in lengths if premiums.count(premium) > 1)
    salaried = [name for name, pool in model.pools.items() if pool.salary]
    if unequal and salaried:
        note(
            f"Shifts of {unequal[0]:g} and of {unequal[-1]:g} hours a week cost the same salary, "
            "so the longer ones look cheap. To pay by the hour, give hourly_wage instead.",
            key=("model", "pools", salaried[0], "salary"),
        )


def _likely_mix_ups(site: Site) -> Iterator[tuple[str, Key]]:
    """Yield a note and its key wherever the author probably wanted what another key does."""
    model, pools = site.model, list(site.model.pools.items())
    for (first, ahead), (second, behind) in () if model.worker_choice else combinations(pools, 2):
        is_backup = set(behind.stations[:1]) & set(ahead.stations[1:])
        if is_backup and len(ahead.stations) == len(behind.stations):
            text = (
                f'While both are idle, "{first}" takes the work at "{behind.stations[0]}" ahead '
                f'of "{second}", since it is listed first. For a backup, give the pools skills '
                "with a rank."
            )
            yield text, ("pools", first, "stations")
    has_patterns = any(it.pattern for it in site.offered)
    for (name, pool), least in zip(pools, site.least, strict=True):
        if pool.min_workers and has_patterns and (least @ site.duty).max() > 2 * pool.min_workers:
            text = (
                f"This puts {pool.min_workers} on each of {np.count_nonzero(least)} shifts, "
                f"{least.sum()} in all. To have that many at work at any time, give min_on_duty."
            )
            yield text, ("pools", name, "min_workers")
    for name, stream in model.streams.items():
        seasons = len(stream.season)
        if len(set(stream.season)) > 1 and site.weeks * seasons <= WEEKS_PER_YEAR * (seasons - 1):
            text = (
                f"These factors span a year, {WEEKS_PER_YEAR / seasons:.3g} weeks each, and the "
                f"run has {site.weeks}. For weeks that differ, give a forecast with dates, and "
                "shifts with dates."
            )
            yield text, ("streams", name, "season")
    splits = any(len(step.split) > 1 for step in model.step_keys())
    if splits and not model.randomness.volume and all(it.mean_items() == 1 for it in site.streams):
        text = "This also sends batches through each split in a fixed pattern, which hides waits."
        yield f"{text} For even arrivals alone, give gap_seconds.", ("randomness", "volume")
    if site.span.start % WEEK and not model.days:
        text = "What remains is not a whole number of weeks, so some days count more than others."
        yield f"{text} Where days differ, give whole weeks, or leave this out.", ("warm_up",)
    is_always_open = load.open_minutes(site.floor, site.caps.sum(axis=0) > 0).all()
    if is_always_open and any(0 <= day * DAY < site.span.end for day in site.holidays):
        text = (
            "This operation works around the clock, and on a holiday no shift starts and nothing "
            "arrives. To stay open with other staff, leave it out, and give shifts dates."
        )
        yield text, ("holidays",)


def warn_about_free_pools(site: Site) -> None:
    """Name the pools that a search for the least cost has no reason to keep small."""
    is_chosen = [bool(free.any()) for free in site.least < site.caps]
    for name, pool in compress(site.model.pools.items(), is_chosen):
        if pool.salary is None and pool.hourly_wage is None:
            text = "This pool costs nothing, so the search may give it more workers than it needs."
            note(f"{text} Give it pay, or set minimize: workers.", key=("model", "pools", name))


def warn_about_plan(site: Site, expected: Load, workers: Ints | None) -> None:
    """Warn of arrivals in unstaffed hours, and of overload. `workers` is None before a search."""
    staffed = (site.caps if workers is None else workers).sum(axis=0) > 0
    arrivals, is_open = expected.batches.sum(axis=0), load.open_minutes(site.floor, staffed)
    if (outside := arrivals * ~is_open).any() and site.model.pools:
        shift = "shift" if workers is None else "staffed shift"
        note(
            f"{outside.sum() / arrivals.sum():.1%} of the batches arrive in hours that no {shift} "
            f"covers: {hours_text(outside > 0, ~is_open)}.",
            key=("model", "shifts" if site.model.shifts else "shift_patterns"),
        )
    if workers is not None and site.cycle == 1:
        note_overload(site, expected, workers)


def hours_text(marked: Flags, closed: Flags) -> str:
    """Name the periods of the week that hold the marked minutes, as in `mon-fri 17:00-18:00`."""
    minutes = np.flatnonzero(marked)
    open_so_far = np.cumsum(~closed)[minutes]
    cuts = (np.diff(minutes) > _APART_MINUTES) | (np.diff(open_so_far) > 0)
    cuts |= np.diff(minutes // _DAY_MINUTES) > 0
    days = defaultdict(list)
    for period in np.split(minutes, np.flatnonzero(cuts) + 1):
        start, end = period[0] % _DAY_MINUTES, period[-1] % _DAY_MINUTES + 1
        days[start, end].append(int(period[0] // _DAY_MINUTES))
    named = [
        f"{days_text(tuple(weekdays))} {clock_text(start * MINUTE)}-{clock_text(end * MINUTE)}"
        for (start, end), weekdays in days.items()
    ]
    text, others = ", ".join(named[:_MOST_PERIODS]), len(named) - _MOST_PERIODS
    return f"{text} and {counted(others, 'more period')}" if others > 0 else text


def note_overload(site: Site, expected: Load, workers: Ints) -> None:
    """Name the stations whose expected work exceeds the capacity of the pools that serve them."""
    floor, length = site.floor, min(-(-site.span.end // MINUTE), MINUTES)
    minutes = load.coverage(floor, length)[:, 0] * length
    by_pool = workers @ minutes * [load.capacity(pool) for pool in floor.pools]
    named: set[int] = set()
    for stations in (subset for sets in load.station_sets(site) for subset in sets):
        work = expected.by_station[list(stations)].sum()
        capacity = by_pool @ load.serving(floor, stations)
        if work > capacity * (1 + 1e-9) and named.isdisjoint(stations):
            named.update(stations)
            names = listed(floor.stations[at].name for at in stations)
            excess = (
                f"is {work / capacity:.0%} of the plan's capacity" if capacity else "has no worker"
            )
            note(
                f"The work at {names} {excess}. It exceeds what the plan can do, so work piles up "
                "or leaves.",
                key=("plan",),
            )


def warn_about_waits(site: Site, closed: Floats) -> None:
    """Warn if much waiting is in closed hours. `closed` has that and all waiting, by station."""
    has_office_hours = any(deadline.hours for deadline in site.network.deadlines)
    for name, (in_closed, total) in zip(site.model.stations, closed.T, strict=True):
        if in_closed > _CLOSED_SHARE * total and not has_office_hours:
            advice = (
                "Staff it on the last shift, or let the shifts run longer."
                if site.model.at_shift_end == "stay"
                else "To keep the last shift until all work is done, set at_shift_end: stay."
            )
            note(
                f'At "{name}", work that waits through closed hours makes up '
                f"{in_closed / total:.0%} of the mean wait. {advice}",
                key=("model", "at_shift_end"),
            )
