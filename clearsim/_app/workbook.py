"""Writes a run or a sweep as an xlsx workbook, for `clearsim export`."""

import json
import math
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import date, datetime
from itertools import zip_longest
from pathlib import Path
from typing import Any

import openpyxl
import pandas as pd
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.chart import LineChart, Reference
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from clearsim._app.report.stored import Stored, read_summary
from clearsim._app.result import Result, load
from clearsim._app.results import files
from clearsim._app.results.records import objective, ranked, run_records
from clearsim.io.errors import InputError
from clearsim.io.notes import note
from clearsim.io.spellings import minute_text
from clearsim.optimizers.verdict import Finding
from clearsim.scenarios.staffing.model.plan_files import SHEET

# The zip archive gets this comment. A spreadsheet program drops it on saving, which shows an edit.
_MARK = b"clearsim export"
_MOST_CELLS = 2_000_000  # A table of this size takes a minute to write, and a larger one is cut.
_MOST_ROWS = 1_048_575  # This and the next two are limits of the xlsx format.
_MOST_COLUMNS = 16_384
_LONGEST_TITLE = 31
_WIDTHS = (10, 40)  # the least and the greatest width of a column, in characters
_SUMMARY_WIDTHS = (70, 24, 24, 24, 24, 24)
_FIRST_SHEETS = ("schedule", "intervals")  # These tables come first, and are formatted for reading.
_TITLES = {"rota": "rota as a list"}
_MOST_PARAMETERS = 40  # A sheet with more columns of search parameters would be unreadable.
_FORMATS = {
    "date": "yyyy-mm-dd",
    **dict.fromkeys(("service_level", "abandoned_share", "occupancy"), "0.0%"),
    **dict.fromkeys(("arrivals", "staff_on_duty"), "0.0"),
    "mean_wait_minutes": "0.00",
}
_FEW_SHIFTS = 12  # With more shifts, they run down the side of the roster instead of along the top.


def export(folder: Path, out: Path, force: bool) -> None:
    if out.suffix.lower() != ".xlsx":
        raise InputError("name an .xlsx or an .ics file.", place="--out")
    files.check_output(out, _is_unedited_export(out), force)
    result, summary = load(folder), read_summary(folder)
    book = openpyxl.Workbook(write_only=True)
    roster, remark = _roster(result)
    headers = _own_headers(result)
    if "rota_grid" in result.tables:
        _write_table(book, "rota", result.tables["rota_grid"])
    for name in (name for name in _FIRST_SHEETS if len(result.tables.get(name, ()))):
        table = _best_rows(result, result.tables[name])[0].dropna(axis=1, how="all")
        sheet = _write_table(book, name, table.rename(columns=headers))
        if name == "intervals":
            _chart(sheet, table)
    _write(book, "summary", _summary_rows(summary, remark), _SUMMARY_WIDTHS, wraps=True)
    if roster is not None:
        _write_table(book, SHEET, roster)
    for name, table in result.tables.items():
        if name not in (*_FIRST_SHEETS, "rota_grid") or "point" in table:
            title = f"{name} by point" if name in _FIRST_SHEETS else _TITLES.get(name, name)
            _write_table(book, title, _readable(name, table))
    with files.replacing(out) as partial:
        book.save(partial)
        with zipfile.ZipFile(partial, "a") as archive:
            archive.comment = _MARK


def _is_unedited_export(path: Path) -> bool:
    with suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return archive.comment == _MARK
    return False


def _roster(result: Result) -> tuple[pd.DataFrame | None, str]:
    """Give the workers by pool and shift. For a sweep, give the best run's, with a remark."""
    plan = result.tables.get("plan")
    if plan is None or not {"pool", "shift", "workers"} <= set(plan) or plan.empty:
        return None, ""
    plan, best = _best_rows(result, plan)
    remark = f"The schedule and the {SHEET} are those of {best}. The sheet plan has every point's."
    down, across = ("shift", "pool") if plan["shift"].nunique() > _FEW_SHIFTS else ("pool", "shift")
    grid = plan.pivot_table("workers", down, across, "sum", sort=False)
    rows = [[name, *row] for name, row in zip(grid.index, grid.to_numpy().tolist(), strict=True)]
    return pd.DataFrame(rows, columns=[down, *grid.columns]), remark if best else ""


def _best_rows(result: Result, table: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """Give the rows of a sweep's best point (one of its runs), and that point's label."""
    if "point" not in table:
        return table, ""
    runs = run_records(result.tables)
    shown = ranked(runs, objective(runs)).best or runs[table["point"].iloc[0]]
    rows = table[table["point"] == runs.index(shown)]
    caveat = "" if shown.verdict == Finding.HOLDS else ", although no point is shown to be feasible"
    return rows.drop(columns=["point", *shown.swept], errors="ignore"), shown.label + caveat


def _own_headers(result: Result) -> dict[str, str]:
    """Give the model's own words, such as "nurses", for the headers `workers` and `arrivals`."""
    stored = result.tables.get("settings", pd.DataFrame(columns=["key", "value"]))
    found, settings = {}, dict(zip(stored["key"], stored["value"], strict=True))
    for header, key in (("workers", "model.words.worker"), ("arrivals", "model.words.item")):
        one, many = settings.get(key) or settings.get(f"{key}.one"), settings.get(f"{key}.many")
        if one:
            found[header] = str(json.loads(many)) if many else f"{json.loads(one)}s"
    return found


def _readable(name: str, table: pd.DataFrame) -> pd.DataFrame:
    """Write minutes of the week as times, and drop a search's parameters if they are many."""
    parameters = [column for column in table if str(column).startswith("params.")]
    if len(parameters) > _MOST_PARAMETERS:
        note(f"Only {name}.parquet has the {len(parameters):,} parameters of each plan.")
        table = table.drop(columns=parameters)
    if name in ("limits", "service_by_interval") and "minute" in table:
        times = [None if pd.isna(it) else minute_text(int(it)) for it in table["minute"]]
        table = table.assign(minute=pd.Series(times, table.index, object))
        table = table.rename(columns={"minute": "from"})
    return table


def _chart(sheet: Any, table: pd.DataFrame) -> None:
    """Draw the staff on duty over the arrivals, with the service level on a second axis."""
    index, rows = {name: place for place, name in enumerate(table, 1)}, len(table) + 1

    def drawn(chart: Any, *names: str) -> Any:
        for name in (name for name in names if name in index):
            chart.add_data(
                Reference(sheet, index[name], 1, index[name], rows), titles_from_data=True
            )
        chart.set_categories(Reference(sheet, index["day"], 2, index["time"], rows))
        chart.x_axis.delete = chart.y_axis.delete = False
        return chart

    chart = drawn(LineChart(), "arrivals", "staff_on_duty")
    shares = drawn(LineChart(), "service_level")
    # openpyxl draws a second axis if it has its own id. Crossing at "max" puts it on the right.
    shares.y_axis.axId, shares.y_axis.crosses, shares.y_axis.number_format = 200, "max", "0%"
    shares.y_axis.majorGridlines = None
    chart += shares
    chart.width, chart.height, chart.legend.position = 32, 11, "b"
    for line in (*chart.series, *shares.series):
        line.smooth, line.graphicalProperties.line.width = False, 15_000
    sheet.add_chart(chart, f"{get_column_letter(len(index) + 2)}2")


class _Heading(str):
    """Text that is set in bold."""


def _summary_rows(summary: Stored, remark: str) -> Iterator[list[Any]]:
    yield [_Heading(summary["title"])]
    yield from ([text] for text in (summary["description"], summary["headline"], remark) if text)
    for section in summary["sections"]:
        if section["brief"] or section["title"] in ("Notes", "At a glance"):
            yield from ([], [_Heading(section["title"])])
            if section["text"]:
                yield [section["text"]]
            if table := section["table"]:
                yield list(map(_Heading, table["columns"]))
                yield from table["rows"]


def _write_table(book: Any, name: str, table: pd.DataFrame) -> Any:
    row_cap = min(_MOST_ROWS, _MOST_CELLS // max(table.shape[1], 1))
    if len(table) > row_cap or table.shape[1] > _MOST_COLUMNS:
        note(f"The table {name} is too large for a workbook. Only its Parquet file has all of it.")
        name, table = f"{name} (part)", table.iloc[:row_cap, :_MOST_COLUMNS]
    head = [list(map(str, table.columns)), *table.head(20).to_numpy(dtype=object).tolist()]
    widths = [
        min(max(*(len(str(c)) + 2 for c in column), _WIDTHS[0]), _WIDTHS[1])
        for column in zip(*head, strict=True)
    ]
    rows = [list(map(_Heading, head[0])), *table.to_numpy(dtype=object).tolist()]
    formats = [_FORMATS.get(it.partition(".")[0]) for it in head[0] if name in _FIRST_SHEETS]
    return _write(book, name, rows, widths, formats=formats)


def _write(
    book: Any,
    name: str,
    rows: Iterable[list[Any]],
    widths: Iterable[int],
    wraps: bool = False,
    formats: Sequence[str | None] = (),
) -> Any:
    taken = {title.casefold() for title in book.sheetnames}
    short = name[: _LONGEST_TITLE - 4]  # This leaves room for a number that makes it unique.
    titles = (f"{short} {at}" if at > 1 else short for at in range(1, 999))
    sheet = book.create_sheet(next(title for title in titles if title.casefold() not in taken))
    sheet.freeze_panes = "A2"
    for at, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(at)].width = width
    for row in rows:
        sheet.append([_cell(sheet, it, wraps, form) for it, form in zip_longest(row, formats)])
    return sheet


def _cell(sheet: Any, value: Any, wraps: bool, form: str | None) -> Any:
    """Convert a value. Text is marked as text, so that a name like =1+1 is not a formula."""
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    if form and isinstance(value, float | datetime) and not pd.isna(value):
        cell = WriteOnlyCell(sheet, value)
        cell.number_format = form
        return cell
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
