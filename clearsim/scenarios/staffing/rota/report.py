"""Builds the tables and report sections of a rota, which assigns named people to dated shifts."""

from collections.abc import Iterator, Sequence

import pandas as pd

from clearsim.io.errors import listed
from clearsim.io.summary import Section, Summary, counted
from clearsim.scenarios.staffing.model.workforce import Workforce
from clearsim.scenarios.staffing.rota.duties import dates_of
from clearsim.scenarios.staffing.rota.grid import LEAVE, header
from clearsim.scenarios.staffing.rota.planning import PoolRota
from clearsim.scenarios.values import Tables
from clearsim.sim.clock import SECOND

_TIME = "datetime64[us]"
_ROTA = {"name": "str", "date": _TIME, "pool": "str", "shift": "str", "start": _TIME, "end": _TIME}
_GAPS = {"date": _TIME, "pool": "str", "shift": "str", "missing": "int64"}
_TOTALS = ["hours", "nights", "weekends", "requests", "requests_granted"]
_STATUSES = {
    "time_limit": "The solver ran out of time, so a better rota may exist.",
    "no_improvement": "The solver found no better rota, but has not proved that none exists.",
    "optimal": "The rota is proved to be optimal.",
    "given": "The rota was given as a grid, and keeps every rule.",
}


def rota_tables(staff: Workforce, rotas: Sequence[PoolRota]) -> Tables:
    dates, shifts = dates_of(staff), staff.shift_names
    monday = pd.Timestamp(dates[0])
    worked, gaps, grid = [], [], []
    for name, (pool, assignment, *_) in zip(staff.model.pools, rotas, strict=True):
        problem = pool.problem
        for duty, missing in zip(pool.duties, problem.missing(assignment), strict=True):
            if missing > 0:
                gaps.append((dates[duty.day], name, shifts[duty.shift], missing))
        for member, person, slots in zip(pool.members, problem.people, assignment, strict=True):
            duties = [pool.duties[at] for at in sorted(slots)]
            for duty in duties:
                times = (
                    monday + pd.Timedelta(seconds=it / SECOND) for it in (duty.start, duty.end)
                )
                worked.append((member.name, dates[duty.day], name, shifts[duty.shift], *times))
            cells = {it.day: LEAVE for it in member.requests if it.kind == LEAVE and not it.shifts}
            cells |= {duty.day: shifts[duty.shift] for duty in duties}
            granted = [wish.is_granted(slots) for wish in person.wishes]
            hours = sum(duty.minutes for duty in duties) / 60
            nights, weekends = problem.nights(slots), problem.weekends(slots)
            row = [cells.get(day, "") for day in range(len(dates))]
            totals = hours, nights, weekends, len(granted), sum(granted)
            grid.append((member.name, name, *row, *totals))
    return {
        "rota": pd.DataFrame(worked, columns=list(_ROTA)).astype(_ROTA),
        "rota_gaps": pd.DataFrame(gaps, columns=list(_GAPS))
        .astype(_GAPS)
        .sort_values("date", kind="stable", ignore_index=True),
        "rota_grid": pd.DataFrame(grid, columns=["name", "pool", *map(header, dates), *_TOTALS]),
    }


def with_rota(
    summary: Summary, staff: Workforce, rotas: Sequence[PoolRota], tables: Tables
) -> Summary:
    """Add the rota to the headline and the sections of a plan's summary."""
    gaps, grid = tables["rota_gaps"], tables["rota_grid"]
    people = f"{len(grid):,} people" if len(grid) != 1 else "one person"
    cover = "covers every shift"
    if len(gaps):
        dates = listed(gaps["date"].dt.strftime("%Y-%m-%d").unique(), 5).replace('"', "")
        cover = f"leaves {counted(gaps['missing'].sum(), 'shift')} unfilled, on {dates}"
    surplus = sum(-min(it, 0) for pool, slots, *_ in rotas for it in pool.problem.missing(slots))
    if surplus:
        cover += f", and has {counted(surplus, 'shift')} more than the plan"
    sentence = f"The rota of {people} {cover}."
    if surplus or len(gaps):
        sentence += " The verdict and the figures are those of this rota."
    status = next(text for it, text in _STATUSES.items() if it in {rota.status for rota in rotas})
    asked, granted = grid[["requests", "requests_granted"]].sum()
    grants = f" The rota grants {granted:,} of {counted(asked, 'request')}."
    text = status + grants if asked else status
    sections = [Section("The rota", text, brief=True), *_gaps(staff, rotas, tables)]
    sections.append(Section("Who works when", table=grid))
    return Summary(
        f"{summary.headline} {sentence}", [*summary.sections[:1], *sections, *summary.sections[1:]]
    )


def _gaps(staff: Workforce, rotas: Sequence[PoolRota], tables: Tables) -> Iterator[Section]:
    if not len(gaps := tables["rota_gaps"]):
        return
    shown = gaps.assign(date=gaps["date"].dt.strftime("%a %Y-%m-%d"))
    for deadline, days in tables["daily"].groupby("deadline") if "daily" in tables else ():
        levels = days.set_index("date")["service_level"].map("{:.1%}".format)
        shown[f"on time that day: {deadline}"] = gaps["date"].map(levels).fillna("")
    named = zip(staff.model.pools, rotas, strict=True)
    text = " ".join(_causes(name, rota) for name, rota in named if rota.causes)
    yield Section("Gaps in the rota", text, shown, brief=True)


def _causes(name: str, rota: PoolRota) -> str:
    """Say which rules cause a pool's gaps (unfilled shifts), and how many more people it needs."""
    assert rota.causes
    closed, on_leave, more = rota.causes
    sentences = [f'"{name}" has {counted(rota.pool.problem.gaps(rota.assignment), "gap")}.']
    for rule, count in closed.items():
        whose = f" of {listed(on_leave)}" if rule == LEAVE and on_leave else ""
        subject = f"the leave{whose}" if rule == LEAVE else f"the rule {rule}"
        sentences.append(f"Without {subject}, {count:,} would close.")
    if not closed:
        sentences.append("Dropping any one rule closed no gap, so the pool has too few people.")
    if more:
        sentences.append(f"{more:,} more {'person' if more == 1 else 'people'} would fill them.")
    return " ".join(sentences)
