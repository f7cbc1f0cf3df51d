"""`clearsim export`: a run or a sweep as an xlsx workbook."""

import math
import os
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path
from typing import Any

import openpyxl
import pandas as pd
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from clearsim._app.report.stored import Stored, read_summary
from clearsim._app.result import Result, load
from clearsim._app.results import files
from clearsim._app.results.records import objective, ranked, run_records
from clearsim.io.errors import InputError
from clearsim.io.notes import note
from clearsim.scenarios.staffing.model.rosters import SHEET

# A spreadsheet program drops this comment of the archive when it saves, and the file is then the
# user's.
_MARK = b"clearsim export"
_MOST_CELLS = 2_000_000  # of one table, which take a minute to write
_MOST_ROWS, _MOST_COLUMNS, _LONGEST_TITLE = 1_048_575, 16_384, 31  # the format's limits
_WIDTHS = (10, 40)  # of a column, in characters
_SUMMARY_WIDTHS = (70, 24, 24, 24, 24, 24)
_FEW_SHIFTS = 12  # that fit along the top


def export(folder: Path, out: Path, force: bool) -> None:
    if out.suffix.lower() != ".xlsx":
        raise InputError("name an .xlsx file.", place="--out")
    if os.path.lexists(out) and not (_is_ours(out) or (force and out.is_file())):
        cause = "clearsim did not write this, or it was edited since. Change --out, or use --force."
        raise InputError(cause, place=str(out))
    result, summary = load(folder), read_summary(folder)
    book = openpyxl.Workbook(write_only=True)
    roster, whose = _roster(result)
    _write(book, "summary", _summary_rows(summary, whose), _SUMMARY_WIDTHS)
    if roster is not None:
        _write_table(book, SHEET, roster)
    for name in result.tables:
        _write_table(book, name, result.tables[name])
    out.parent.mkdir(parents=True, exist_ok=True)
    with files.replacing(out) as partial:
        book.save(partial)
        with zipfile.ZipFile(partial, "a") as archive:
            archive.comment = _MARK


def _is_ours(path: Path) -> bool:
    with suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return archive.comment == _MARK
    return False


def _roster(result: Result) -> tuple[pd.DataFrame | None, str]:
    """Give the plan as a grid; of a sweep, that of its best point, and a sentence that says so."""
    plan, whose = result.tables.get("plan"), ""
    if plan is None or not {"pool", "shift", "workers"} <= set(plan) or plan.empty:
        return None, whose
    if "point" in plan:
        runs = run_records(result.tables)
        best = ranked(runs, objective(runs)).best or runs[plan["point"].iloc[0]]
        plan = plan[plan["point"] == runs.index(best)]
        whose = f"The sheet {SHEET} is that of {best.label}. The sheet plan has every point's."
    down, across = ("shift", "pool") if plan["shift"].nunique() > _FEW_SHIFTS else ("pool", "shift")
    grid = plan.pivot_table("workers", down, across, "sum", sort=False)
    rows = [
        [name, *counts] for name, counts in zip(grid.index, grid.to_numpy().tolist(), strict=True)
    ]
    return pd.DataFrame(rows, columns=[down, *grid.columns]), whose


class _Heading(str):
    """Text that is set in bold."""


def _summary_rows(summary: Stored, whose: str) -> Iterator[list[Any]]:
    yield [_Heading(summary["title"])]
    yield from ([text] for text in (summary["description"], summary["headline"], whose) if text)
    for section in summary["sections"]:
        if section["brief"] or section["title"] in ("Notes", "At a glance"):
            yield from (
                [],
                [_Heading(section["title"])],
                *[[section["text"]]] * bool(section["text"]),
            )
            if table := section["table"]:
                yield list(map(_Heading, table["columns"]))
                yield from table["rows"]


def _write_table(book: Any, name: str, table: pd.DataFrame) -> None:
    most = min(_MOST_ROWS, _MOST_CELLS // max(table.shape[1], 1))
    if len(table) > most or table.shape[1] > _MOST_COLUMNS:
        note(f"The table {name} is too large for a workbook. Only its Parquet file has all of it.")
        name, table = f"{name} (part)", table.iloc[:most, :_MOST_COLUMNS]
    head = [list(map(str, table.columns)), *table.head(20).to_numpy(dtype=object).tolist()]
    widths = [
        min(max(*(len(str(c)) + 2 for c in column), _WIDTHS[0]), _WIDTHS[1])
        for column in zip(*head, strict=True)
    ]
    rows = [list(map(_Heading, head[0])), *table.to_numpy(dtype=object).tolist()]
    _write(book, name, rows, widths)


def _write(book: Any, name: str, rows: Iterable[list[Any]], widths: Iterable[int]) -> None:
    taken = {title.casefold() for title in book.sheetnames}
    titles = (name[: _LONGEST_TITLE - 4] + f" {at}" * (at > 1) for at in range(1, 999))
    sheet = book.create_sheet(next(title for title in titles if title.casefold() not in taken))
    sheet.freeze_panes = "A2"
    for at, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(at)].width = width
    for row in rows:
        sheet.append([_cell(sheet, value, wraps=not taken) for value in row])


def _cell(sheet: Any, value: Any, wraps: bool) -> Any:
    """Text is marked as text, so that a name like =1+1 is no formula."""
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, float):
        return value if math.isfinite(value) else None if math.isnan(value) else str(value)
    if isinstance(value, int | date):
        return value.replace(tzinfo=None) if isinstance(value, datetime) else value
    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", str(value)))
    cell.data_type = "s"
    if isinstance(value, _Heading):
        cell.font = Font(bold=True)
    if wraps:
        cell.alignment = Alignment(wrap_text=True, vertical="top")
    return cell
