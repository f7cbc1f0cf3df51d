"""Reads a user's own rota from a table with a row for each person and a column for each date, and
checks it against each person's rules. A *duty* is one shift on one date."""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import groupby, pairwise

from clearsim.io.errors import InputError
from clearsim.io.spellings import DAY_NAMES
from clearsim.io.summary import counted
from clearsim.io.tables.source import TableFile
from clearsim.scenarios.staffing.model.plan_files import as_in_a_table
from clearsim.scenarios.staffing.model.workforce import Workforce
from clearsim.scenarios.staffing.rota.duties import Duty, dates_of
from clearsim.scenarios.staffing.rota.people import Member, known, read_names
from clearsim.scenarios.staffing.rota.pools import Pool, is_on_leave
from clearsim.sim.clock import HOUR

LEAVE = "leave"
_DAY_OFF = ("", LEAVE, "off", "-")


def header(day: date) -> str:
    """Give a date's column header. The weekday keeps a spreadsheet from converting the text."""
    return f"{DAY_NAMES[day.weekday()].title()} {day}"


def read_grid(source: TableFile, staff: Workforce, everyone: Pool) -> dict[str, list[Duty]]:
    """Give each person's duties. `everyone` has all people and all duties."""
    dates, shifts = dates_of(staff), list(map(as_in_a_table, staff.shift_names))
    table = read_names(source, list(map(header, dates)), [])
    members = {member.name: member for member in everyone.members}
    names = [known(table, row, "name", it, members) for row, it in enumerate(table.ids("name"))]
    duties = {(duty.day, shifts[duty.shift]): duty for duty in everyone.duties}
    worked: dict[str, list[Duty]] = {name: [] for name in members}
    for day, column in enumerate(map(header, dates)):
        for row, cell in enumerate(table.text(column, blank_ok=True)):
            if cell in shifts or cell.lower() not in _DAY_OFF:
                if (day, shift := known(table, row, column, cell, shifts)) not in duties:
                    cause = f'the shift "{cell}" does not start on that day.'
                    raise table.error(row, column, cause)
                worked[names[row]].append(duties[day, shift])
    breaches = [
        (table.place(names.index(name)) if name in names else source.file.name, f'"{name}" {it}')
        for name, member in members.items()
        for it in _breaches(member, worked[name], everyone, dates)
    ]
    if breaches:
        others = "".join(f"\n{place}: {text}." for place, text in breaches[1:])
        raise InputError(f"{breaches[0][1]}.{others}", place=breaches[0][0])
    return worked


def _breaches(
    member: Member, duties: list[Duty], everyone: Pool, dates: Sequence[date]
) -> Iterator[str]:
    for duty in duties:
        if is_on_leave(member, duty):
            yield f"starts a shift on {dates[duty.day]} that falls in their leave"
        if duty.shift not in member.shifts:
            yield f"has a shift on {dates[duty.day]} that is not among their shifts"
    for before, after in pairwise(duties):
        if (rest := after.start - before.end) < member.min_rest:
            hours = f"{rest / HOUR:g} hours of rest before {dates[after.day]}"
            yield f"has {hours}, against a min_rest of {member.min_rest / HOUR:g}"
    minutes, (least, most) = sum(it.minutes for it in duties), everyone.minutes_allowed(member)
    if not least <= minutes <= most:
        rule = "min_hours" if minutes < least else "max_hours"
        weekly = f"{minutes / 60 * 7 / len(dates):.4g} hours a week"
        yield f"works {weekly}, against {rule} of {getattr(member, rule):g}"
    days = {duty.day for duty in duties}
    weekends = len({day // 7 for day in days if day % 7 >= 5})
    if member.max_weekends is not None and weekends > member.max_weekends:
        yield f"works {weekends} weekends, against max_weekends of {member.max_weekends}"
    # A run of days on or off may be under its minimum if it begins or ends the rota.
    for works, group in groupby(range(len(dates)), days.__contains__):
        run = list(group)
        rule = "min_days_in_a_row" if works else "min_days_off_in_a_row"
        if works and len(run) > (member.max_days_in_a_row or len(run)):
            rule = "max_days_in_a_row"
        elif len(run) >= getattr(member, rule) or run[0] == 0 or run[-1] == len(dates) - 1:
            continue
        length = f"{counted(len(run), 'day')} {'on' if works else 'off'} from {dates[run[0]]}"
        yield f"has {length}, against {rule} of {getattr(member, rule)}"
