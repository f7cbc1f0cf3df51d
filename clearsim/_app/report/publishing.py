"""The last stage of a run or a sweep: its tables, its summary and its report go to its folder."""

from collections.abc import Sequence

import pandas as pd

from clearsim._app.experiment.experiment import Experiment, Sweep
from clearsim._app.report.page import write_page
from clearsim._app.report.stored import stored, write_summary
from clearsim._app.results.folder import LIBRARY, Folder
from clearsim.io.notes import Note
from clearsim.io.summary import Section, Summary
from clearsim.scenarios.values import Tables


def publish(
    folder: Folder, run: Experiment | Sweep, tables: Tables, summary: Summary, notes: Sequence[Note]
) -> None:
    rows = list(dict.fromkeys((note.place, note.text) for note in notes))
    listed = pd.DataFrame(rows, columns=["place", "text"], dtype="str")
    tables = {"notes": listed} | tables
    sections = [*[Section("Notes", table=listed)] * bool(rows), *summary.sections]
    page = stored(Summary(summary.headline, sections), run.name, run.description)
    folder.write_tables(tables)
    write_summary(folder.path, page)
    write_page(folder.path / "report.html", page, f"../../{LIBRARY}" if folder.is_point else "")
    folder.finish([*tables, *["trace"] * (isinstance(run, Experiment) and run.trace)])
