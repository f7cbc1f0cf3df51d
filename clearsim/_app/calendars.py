"""Writes a run's rota (who works which shift on each date) as an iCalendar file, for export."""

import hashlib
from datetime import UTC, datetime
from pathlib import Path

from clearsim._app.result import load
from clearsim._app.results import files
from clearsim.io.errors import InputError, unknown

_PRODUCT = "-//clearsim//rota//EN"  # A calendar program replaces this, which shows an edit.


def export(folder: Path, out: Path, person: str | None, force: bool) -> None:
    """Write the shifts with no time zone, so that any calendar shows the same times of day."""
    try:
        import icalendar
    except ImportError:
        raise InputError('this needs the extra "rota": pip install "clearsim[rota]".') from None
    is_unedited = out.is_file() and f"PRODID:{_PRODUCT}".encode() in out.read_bytes()
    files.check_output(out, is_unedited, force)
    tables = load(folder).tables
    if "rota_grid" not in tables:
        cause = "this is not a run with a rota. Give the model one, or name one point of a sweep."
        raise InputError(cause, place=str(folder))
    rota, names = tables["rota"], tables["rota_grid"]["name"].tolist()
    if person is not None and person not in names:
        raise InputError(unknown("person", person, names), place="--person")
    calendar = icalendar.Calendar(prodid=_PRODUCT, version="2.0")
    for name, day, pool, shift, start, end in rota.itertuples(index=False):
        if person in (None, name):
            event = icalendar.Event()
            event.add("uid", hashlib.sha256(f"{name} {day}".encode()).hexdigest()[:32])
            event.add("dtstamp", datetime.now(UTC))
            event.add("dtstart", start.to_pydatetime())
            event.add("dtend", end.to_pydatetime())
            event.add("summary", f"{shift} ({pool})" if person else f"{name}: {shift} ({pool})")
            calendar.add_component(event)
    files.write_bytes(out, calendar.to_ical())
