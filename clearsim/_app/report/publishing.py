"""Writes the tables, the summary and the report of a run or a sweep, as its last stage."""

import time
from collections.abc import Callable, Sequence

import pandas as pd

from clearsim._app.experiment.experiment import Experiment, Sweep
from clearsim._app.report.page import write_page
from clearsim._app.report.stored import Stored, read_summary, stored, write_summary
from clearsim._app.results.folder import Folder
from clearsim._app.results.record import LIBRARY, REPORT
from clearsim.io.notes import Note
from clearsim.io.summary import Section, Summary
from clearsim.scenarios.values import Tables


def publish(
    folder: Folder,
    run: Experiment | Sweep,
    tables: Tables,
    summary: Summary,
    notes: Sequence[Note],
    began: float,
    is_final: bool = True,
) -> None:
    tables = {"notes": _listed(notes)} | tables
    page = stored(with_notes(summary, notes), run.name, run.description)
    folder.write_tables(tables)
    write_summary(folder.path, page)
    _write_report(folder, page)
    has_trace = isinstance(run, Experiment) and run.trace
    folder.finish([*tables, "trace"] if has_trace else tables, time.monotonic() - began, is_final)


def with_notes(summary: Summary, notes: Sequence[Note]) -> Summary:
    """Add the notes after the summary's first section, and what was read at its end."""
    listed, read = _listed(notes), dict.fromkeys(str(note) for note in notes if note.is_plain)
    first = [Section("Notes", table=listed)] if len(listed) else []
    last = [Section("What was read", " ".join(read), folded=True)] if read else []
    return Summary(summary.headline, [*summary.sections[:1], *first, *summary.sections[1:], *last])


def _listed(notes: Sequence[Note]) -> pd.DataFrame:
    rows = dict.fromkeys((note.place, note.text) for note in notes if not note.is_plain)
    return pd.DataFrame(list(rows), columns=["place", "text"], dtype="str")


def show_again(folder: Folder, say: Callable[[str], None]) -> None:
    """Say that the folder holds these results already, and restore their report if damaged."""
    record, page = folder.record(), folder.path / REPORT
    assert record
    maker = "" if record.is_current else f", made by clearsim {record.release}"
    say(f"{folder.path} holds these results already{maker}. --force runs it again.")
    if not page.is_file() or not page.read_bytes().rstrip().endswith(b"</html>"):
        _write_report(folder, read_summary(folder.path))


def _write_report(folder: Folder, summary: Stored) -> None:
    write_page(folder.path / REPORT, summary, f"../../{LIBRARY}" if folder.is_point else "")
