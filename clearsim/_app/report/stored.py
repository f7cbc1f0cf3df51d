"""Converts a result's summary (headline and sections) to and from JSON. It is stored with the
results, so that the report can be rebuilt without the model's code."""

import json
import math
from collections.abc import Mapping, Sequence
from datetime import date, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clearsim._app.results import files
from clearsim._app.results.record import RECORD, SUMMARY
from clearsim._version import __version__
from clearsim.io.errors import InputError
from clearsim.io.notes import Note
from clearsim.io.summary import Section, Summary, number_text

Stored = dict[str, Any]  # a summary or a part of one, as `summary.json` has it

_MOST_ROWS = 1000


def stored(
    summary: Summary, title: str, description: str = "", notes: Sequence[Note] = ()
) -> Stored:
    """Convert a summary to JSON. Add sections for the warnings, and for how inputs were read."""
    sections = list(summary.sections)
    if len(table := notes_table(notes)):
        sections.insert(1, Section("Notes", table=table))
    if remarks := dict.fromkeys(str(note) for note in notes if note.is_plain):
        sections.append(Section("What was read", " ".join(remarks), folded=True))
    return {
        "version": __version__,
        "title": title,
        "description": description,
        "headline": summary.headline,
        "sections": list(map(_section, sections)),
    }


def notes_table(notes: Sequence[Note]) -> pd.DataFrame:
    rows = dict.fromkeys((note.place, note.text) for note in notes if not note.is_plain)
    return pd.DataFrame(list(rows), columns=["place", "text"], dtype="str")


def read_summary(folder: Path) -> Stored:
    path = folder / SUMMARY
    if not path.exists() and not (folder / RECORD).exists():
        raise InputError(f"this folder holds no results: it has no {SUMMARY}.", place=str(folder))
    if not files.is_summary(path):
        cause = f"this is missing, damaged, or not clearsim's. {files.REMEDY}"
        raise InputError(cause, place=str(path))
    return files.read_json(path)


def _section(section: Section) -> Stored:
    figure: Any = section.figure
    return {
        "title": section.title,
        "text": section.text,
        "brief": section.brief,
        "folded": section.folded,
        "table": None if section.table is None else _table(section.table),
        "figure": _jsonable(json.loads(figure.to_json()) if hasattr(figure, "to_json") else figure),
        "diagram": _jsonable(section.diagram),
    }


def _table(table: pd.DataFrame) -> Stored:
    cells = table.head(_MOST_ROWS).to_numpy(dtype=object).tolist()
    rows = [[_cell_text(cell) for cell in row] for row in cells]
    return {
        "columns": list(map(str, table.columns)),
        "numeric": [all(_is_numeric(row[at]) for row in rows) for at in range(table.shape[1])],
        "rows": rows,
        "more": len(table) - len(rows),
    }


def _is_numeric(text: str) -> bool:
    return text.lstrip("+-−")[:1] in "0123456789"


def _cell_text(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, int | np.integer):
        return f"{value:,}"
    if value is None or value is pd.NA or value != value:
        return ""
    if isinstance(value, datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return number_text(value) if isinstance(value, float) else str(value)


def _jsonable(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {str(key): _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_jsonable(item) for item in value]
    if hasattr(value, "tolist"):
        return _jsonable(value.tolist())
    return None if value is pd.NA else value.isoformat() if isinstance(value, date) else str(value)
