"""Notes on what looks wrong with a floor."""

from collections import defaultdict

import numpy as np

from clearsim.io.errors import listed
from clearsim.io.notes import note
from clearsim.io.spellings import clock_text, days_text
from clearsim.scenarios.staffing.model import load
from clearsim.scenarios.staffing.model.load import MINUTES, Load
from clearsim.scenarios.staffing.model.site import Site
from clearsim.sim.arrays import Flags, Floats, Ints
from clearsim.sim.clock import MINUTE

_DAY = MINUTES // 7
_LULL = 120  # minutes without an arrival that part two spells of uncovered arrivals
_MOST_SPELLS = 4  # that a note names
_SWAMPING = 0.25  # the share of a station's waiting, beyond which closed hours dominate its mean


def doubt_the_model(site: Site) -> None:
    """Give the notes that need neither a plan nor a simulation."""
    model = site.model
    for name, stream in zip(model.streams, site.streams, strict=True):
        forecast = stream.forecast
        if (
            forecast
            and not np.isnan(forecast.work_seconds).all()
            and not forecast.time_factor.varies()
        ):
            note(
                "Every batch of an interval takes exactly the forecast's work_seconds, which "
                "understates the waits. Give the station a time_factor, such as "
                "{exponential: {mean: 1}}.",
                key=("model", "streams", name, "forecast"),
            )
    lengths = {(offer.premium, round(offer.hours, 2)) for offer in site.offered}
    premiums = [premium for premium, _ in lengths]
    unequal = sorted(hours for premium, hours in lengths if premiums.count(premium) > 1)
    salaried = [name for name, pool in model.pools.items() if pool.salary]
    if unequal and salaried:
        note(
            f"Shifts of {unequal[0]:g} and of {unequal[-1]:g} hours a week cost the same salary, "
            "so the longer look cheap. To pay by the hour, give hourly_wage instead.",
            key=("model", "pools", salaried[0], "salary"),
        )


def doubt_the_plan(site: Site, expected: Load, workers: Ints | None) -> None:
    """With no `workers`, a search may staff any shift."""
    staffed = (site.caps if workers is None else workers).sum(axis=0) > 0
    arrivals, is_open = expected.batches.sum(axis=0), load.open_minutes(site.floor, staffed)
    if (outside := arrivals * ~is_open).any():
        shift = "shift" if workers is None else "staffed shift"
        note(
            f"{outside.sum() / arrivals.sum():.1%} of the batches arrive in hours that no {shift} "
            f"covers: {hours_text(outside > 0, ~is_open)}.",
            key=("model", "shifts" if site.model.shifts else "shift_patterns"),
        )
    if workers is not None:
        _note_overload(site, expected, workers)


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
    more = f" and {len(named) - _MOST_SPELLS} more spells" * (len(named) > _MOST_SPELLS)
    return ", ".join(named[:_MOST_SPELLS]) + more


def _note_overload(site: Site, expected: Load, workers: Ints) -> None:
    floor, days = site.floor, min(site.span.end // MINUTE // _DAY, 7)
    minutes = load.coverage(floor, _DAY)[:, :days].sum(axis=1) * _DAY
    by_pool = workers @ minutes * [load.capacity(pool) for pool in floor.pools]
    named: set[int] = set()
    for stations in (subset for sets in load.station_sets(floor) for subset in sets):
        work = expected.by_station[list(stations)].sum()
        room = by_pool @ load.serving(floor, stations)
        if work > room * (1 + 1e-9) and named.isdisjoint(stations):
            named.update(stations)
            names = listed(floor.stations[at].name for at in stations)
            excess = f"is {work / room:.0%} of the plan's capacity" if room else "has no worker"
            note(
                f"The work at {names} {excess}. It exceeds what the plan can do, so work piles up "
                "or leaves, and the figures depend on the length of the run.",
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
                else "To keep the last shift until the floor is empty, set at_shift_end: stay."
            )
            note(
                f'At "{name}", work that waits while the floor is closed makes up '
                f"{through / whole:.0%} of the mean wait. {advice}",
                key=("model", "at_shift_end"),
            )
