"""Writes the tables, the summary and the report of a run or a sweep, as its last stage."""

import json
import time
from collections.abc import Callable, Sequence

from clearsim._app.experiment.experiment import Experiment, Sweep
from clearsim._app.report.page import write_page
from clearsim._app.report.stored import Stored, notes_table, read_summary, stored
from clearsim._app.results import files
from clearsim._app.results.folder import Folder
from clearsim._app.results.record import LIBRARY, REPORT, SUMMARY
from clearsim.io.notes import Note
from clearsim.io.summary import Summary
from clearsim.scenarios.values import Tables


def publish(
    folder: Folder,
    run: Experiment | Sweep,
    tables: Tables,
    summary: Summary,
    notes: Sequence[Note],
    began: float,  # when the run started, on the monotonic clock
    is_final: bool = True,  # If this is false, running the same command again continues the work.
) -> None:
    tables = {"notes": notes_table(notes)} | tables
    as_json = stored(summary, run.name, run.description, notes)
    folder.write_tables(tables)
    files.write_bytes(folder.path / SUMMARY, json.dumps(as_json, allow_nan=False).encode())
    _write_report(folder, as_json)
    has_trace = isinstance(run, Experiment) and run.trace
    folder.finish([*tables, "trace"] if has_trace else tables, time.monotonic() - began, is_final)


def show_again(folder: Folder, say: Callable[[str], None]) -> None:
    """Tell the user that the folder holds these results already. Rewrite a damaged report."""
    record, page = folder.record(), folder.path / REPORT
    assert record
    maker = "" if record.is_current else f", made by clearsim {record.release}"
    say(f"{folder.path} holds these results already{maker}. --force runs it again.")
    if not page.is_file() or not page.read_bytes().rstrip().endswith(b"</html>"):
        _write_report(folder, read_summary(folder.path))


def _write_report(folder: Folder, summary: Stored) -> None:
    write_page(folder.path / REPORT, summary, f"../../{LIBRARY}" if folder.is_point else "")
