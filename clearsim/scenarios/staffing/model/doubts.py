"""Notes on what looks wrong with a floor."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations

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

_DAY = MINUTES // 7
_LULL = 120  # minutes without an arrival that part two spells of uncovered arrivals
_MOST_SPELLS = 4  # that a note names
_SWAMPING = 0.25  # the share of a station's waiting, beyond which closed hours dominate its mean


def doubt_the_model(site: Site) -> None:
    """Give the notes that need neither a plan nor a simulation."""
    model = site.model
    for text, key in _other_meanings(site):
        note(text, key=("model", *key))
    lengths = {(offer.premium, round(offer.hours, 2)) for offer in site.offered}
    premiums = [premium for premium, _ in lengths]
    unequal = sorted(hours for premium, hours in lengths if premiums.count(premium) > 1)
    salaried = [name for name, pool in model.pools.items() if pool.salary]
    if unequal and salaried:
        note(
            f"Shifts of {unequal[0]:g} and of {unequal[-1]:g} hours a week cost the same salary, "
            "so the longer ones look cheap. To pay by the hour, give hourly_wage instead.",
            key=("model", "pools", salaried[0], "salary"),
        )


def _other_meanings(site: Site) -> Iterator[tuple[str, Key]]:
    """Find where a file probably means what another key says."""
    model, pools = site.model, list(site.model.pools.items())
    for (first, ahead), (second, behind) in combinations(pools, 2):
        if (
            not model.worker_choice
            and len(ahead.stations) == len(behind.stations)
            and set(behind.stations[:1]) & set(ahead.stations[1:])
        ):
            text = (
                f'While both are idle, "{first}" takes the work at "{behind.stations[0]}" ahead '
                f'of "{second}", since it is listed first.'
            )
            yield (
                f"{text} For a backup, give the pools skills with a rank.",
                ("pools", first, "stations"),
            )
    for (name, pool), least in zip(pools, site.least, strict=True):
        duty = least @ site.duty
        if (
            pool.min_workers
            and any(it.pattern for it in site.offered)
            and duty.max() > 2 * pool.min_workers
        ):
            text = (
                f"This puts {pool.min_workers} on each of {np.count_nonzero(least)} shifts, "
                f"{least.sum()} in all."
            )
            yield (
                f"{text} To have that many at work at any time, give min_on_duty.",
                ("pools", name, "min_workers"),
            )
    for name, stream in model.streams.items():
        if len(set(stream.season)) > 1 and site.weeks * len(stream.season) <= WEEKS_PER_YEAR * (
            len(stream.season) - 1
        ):
            text = (
                f"These factors span a year, {WEEKS_PER_YEAR / len(stream.season):.3g} weeks "
                f"each, and the run has {site.weeks}."
            )
            yield (
                f"{text} For weeks that differ, give a forecast with dates, and shifts with dates.",
                ("streams", name, "season"),
            )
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
            "arrives."
        )
        yield (
            f"{text} To stay open with other staff, leave it out, and give shifts dates.",
            ("holidays",),
        )


def doubt_the_plan(site: Site, expected: Load, workers: Ints | None) -> None:
    """With no `workers`, a search may staff any shift."""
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
    """Name the spells of the week that hold the marked minutes, with the days that share each."""
    minutes = np.flatnonzero(marked)
    passed = np.cumsum(~closed)[minutes]
    cuts = (np.diff(minutes) > _LULL) | (np.diff(passed) > 0) | (np.diff(minutes // _DAY) > 0)
    days = defaultdict(list)
    for spell in np.split(minutes, np.flatnonzero(cuts) + 1):
        days[spell[0] % _DAY, spell[-1] % _DAY + 1].append(int(spell[0] // _DAY))
    named = [
        f"{days_text(tuple(weekdays))} {clock_text(start * MINUTE)}-{clock_text(end * MINUTE)}"
        for (start, end), weekdays in days.items()
    ]
    text, others = ", ".join(named[:_MOST_SPELLS]), len(named) - _MOST_SPELLS
    return f"{text} and {counted(others, 'more period')}" if others > 0 else text


def note_overload(site: Site, expected: Load, workers: Ints) -> None:
    floor, length = site.floor, min(-(-site.span.end // MINUTE), MINUTES)
    minutes = load.coverage(floor, length)[:, 0] * length
    by_pool = workers @ minutes * [load.capacity(pool) for pool in floor.pools]
    named: set[int] = set()
    for stations in (subset for sets in load.station_sets(site) for subset in sets):
        work = expected.by_station[list(stations)].sum()
        room = by_pool @ load.serving(floor, stations)
        if work > room * (1 + 1e-9) and named.isdisjoint(stations):
            named.update(stations)
            names = listed(floor.stations[at].name for at in stations)
            excess = f"is {work / room:.0%} of the plan's capacity" if room else "has no worker"
            note(
                f"The work at {names} {excess}. It exceeds what the plan can do, so work piles up "
                "or leaves.",
                key=("plan",),
            )


def doubt_the_waits(site: Site, closed: Floats) -> None:
    """`closed` has, by station, the waiting that outlasted a closing, and then all waiting."""
    has_office_hours = any(deadline.hours for deadline in site.network.deadlines)
    for name, (through, whole) in zip(site.model.stations, closed.T, strict=True):
        if through > _SWAMPING * whole and not has_office_hours:
            advice = (
                "Staff it on the last shift, or let the shifts run longer."
                if site.model.at_shift_end == "stay"
                else "To keep the last shift until all work is done, set at_shift_end: stay."
            )
            note(
                f'At "{name}", work that waits through closed hours makes up '
                f"{through / whole:.0%} of the mean wait. {advice}",
                key=("model", "at_shift_end"),
            )
