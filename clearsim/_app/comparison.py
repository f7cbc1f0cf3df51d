"""Implements `clearsim compare`, which compares runs by their stored Parquet files alone."""

import hashlib
import itertools
import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clearsim._app.report import comparing
from clearsim._app.report.page import fragment, write_page
from clearsim._app.report.stored import Stored, stored
from clearsim._app.result import Result, load
from clearsim._app.results import files
from clearsim._app.results.record import Record
from clearsim._app.results.records import (
    Difference,
    Ranking,
    RunRecord,
    objective,
    ranked,
    run_records,
)
from clearsim.io.errors import InputError, unknown
from clearsim.io.notes import note
from clearsim.io.summary import Section, Summary


@dataclass(frozen=True, eq=False)
class Comparison:
    """What differs between runs, and which differences are more than noise.

    Attributes:
        table: A row for each run and metric, with its mean and its difference from the first run.
        settings: The keys that differ, with a column for each run.
        plans: The entries of the plans that differ, with a column for each run.
        metric: The metric by which the best run is chosen. Lower is better.
        best: That run, of those that are shown to be feasible. None if there is no such run.
        tied: The runs that cannot be told apart from it.
    """

    table: pd.DataFrame = field(repr=False)
    settings: pd.DataFrame = field(repr=False)
    plans: pd.DataFrame = field(repr=False)
    metric: str
    best: str | None
    tied: tuple[str, ...]
    _page: Stored = field(repr=False)

    def _repr_html_(self) -> str:
        return fragment(self._page)


def compare(
    *runs: str | os.PathLike[str] | Result | Sequence[str | os.PathLike[str] | Result],
    metric: str | None = None,
) -> Comparison:
    """Compare runs, or the points of sweeps. No plug-in's code is run.

    Args:
        runs: Result folders or results, or one list of them.
        metric: The metric to rank by, lowest first. Default: the objective, or `total_cost`.
    """
    given: list[Any] = [it for r in runs for it in (r if isinstance(r, list | tuple) else [r])]
    results = [run if isinstance(run, Result) else load(run) for run in given]
    found: list[RunRecord] = []
    settings: dict[str, pd.DataFrame] = {}
    plans: dict[str, pd.DataFrame] = {}
    for result, name in zip(results, _names(results), strict=True):
        records = run_records(result.tables, name)
        if (record := Record.read(result.folder)) and not record.is_current:
            note(f"clearsim {record.release} made these results.", str(result.folder))
        found += records
        settings |= _by_run(result, "settings", records)
        for table in dict.fromkeys(str(run.facts.get("main_table", "plan")) for run in records):
            plans |= _by_run(result, table, records)
    ran = [run for run in found if run.values]
    if len(found) < 2 or not ran:
        raise InputError("there is nothing to compare: give two finished runs or more, or a sweep.")
    if metric and not any(run.has(metric) for run in ran):
        raise InputError(unknown("metric", metric, ran[0].values), place="--metric")
    metric = metric or objective(found)
    ranking = ranked(found, metric)
    keys = _side_by_side(settings).drop(columns="column", errors="ignore")
    cells = _side_by_side(plans)
    sections = [
        *_listing("Settings that differ", keys),
        *comparing.sections(found, metric, ranking),
        *_listing("Plans or results, where they differ", cells),
    ]
    page = stored(Summary(comparing.headline(found, metric, ranking), sections), "Comparison")
    best = ranking.best.label if ranking.best else None
    tied = tuple(run.label for run in ranking.tied)
    return Comparison(_table(ran, ranking), keys, cells, metric, best, tied, page)


def save(found: Comparison, out: Path | None) -> tuple[Stored, Path, Path]:
    """Write the table, and the report beside it. Each replaces only its own earlier version."""
    if out is None:
        digest = hashlib.sha256(found.table.to_csv().encode()).hexdigest()
        out = Path("results") / f"comparison-{digest[:8]}" / "comparison.parquet"
    elif out.is_dir() or not out.suffix:
        out = out / "comparison.parquet"
    if out.exists() and not _is_a_comparison(out):
        raise InputError("this file holds something else. Choose another --out.", place=str(out))
    files.write_table(out, found.table)
    owner = f"comparison {hashlib.sha256(out.name.encode()).hexdigest()[:8]}"
    numbered = (f"{out.stem}-report-{number}.html" for number in itertools.count(2))
    names = itertools.chain(["report.html", f"{out.stem}-report.html"], numbered)
    pages = map(out.with_name, names)
    # Take the first name that is free, or that holds an earlier report on this same table.
    page = next(it for it in pages if not os.path.lexists(it) or files.page_owner(it) == owner)
    summary = found._page  # noqa: SLF001
    write_page(page, summary, belongs_to=owner)
    return summary, out, page


def _is_a_comparison(path: Path) -> bool:
    try:
        return not path.stat().st_size or (
            files.is_by_clearsim(path) and "tied_with_best" in files.read_table(path)
        )
    except InputError:
        return False


def _names(results: list[Result]) -> list[str]:
    """Return the shortest names that tell the folders apart."""
    if len(results) == 1:
        return [""]
    for names in ([r.folder.resolve().name for r in results], [str(r.folder) for r in results]):
        if len(set(names)) == len(names):
            return names
    return [f"{result.folder} ({number})" for number, result in enumerate(results, 1)]


def _by_run(result: Result, name: str, records: list[RunRecord]) -> dict[str, pd.DataFrame]:
    """Give the rows of a table for each run or sweep point, by its label."""
    if name not in result.tables:
        return {}
    table = result.tables[name]
    if not records[0].swept:
        return {records[0].label: table}
    rows = table.drop(columns=["point", *records[0].swept])
    return {records[n].label: rows.iloc[at] for n, at in table.groupby("point").indices.items()}  # type: ignore[call-overload]


def _side_by_side(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Tabulate the cells that differ. Rows are matched by the shortest unique prefix of columns."""
    if len(tables) < 2 or len({tuple(table.columns) for table in tables.values()}) > 1:
        return pd.DataFrame()
    # The run's label becomes column 0, under a name that no table can be expected to have.
    stacked = pd.concat(tables, names=["\0run"]).reset_index(level=0)
    columns = list(stacked.columns)
    unique = (n for n in range(2, len(columns)) if not stacked.duplicated(columns[:n]).any())
    keys = columns[1 : next(unique, 1)]  # empty if no prefix identifies the rows of a run
    if not keys:
        return pd.DataFrame()
    order = stacked[keys].drop_duplicates().set_index(keys).index
    parts = {}
    for column in columns[len(keys) + 1 :]:
        grid = stacked.pivot(index=keys, columns="\0run", values=column)
        grid = grid.reindex(index=order, columns=list(tables))
        parts[column] = grid[grid.nunique(axis=1, dropna=False) > 1]
    differing = pd.concat(parts, names=["column"]).rename_axis(columns=None)
    return differing.reset_index(allow_duplicates=True)


def _listing(title: str, table: pd.DataFrame) -> Iterator[Section]:
    if table.empty:
        return
    if table.columns[0] == "column" and table.iloc[:, 0].nunique() == 1:
        table = table.iloc[:, 1:]
    most_columns = comparing.MOST_RUNS + 3
    text = "The first runs only." if table.shape[1] > most_columns else ""
    yield Section(title, text, table.iloc[:, :most_columns], brief=table.shape[1] <= 8)


def _table(runs: list[RunRecord], ranking: Ranking) -> pd.DataFrame:
    first, rows = runs[0], []
    for run in runs:
        for name, sample in run.values.items():
            is_comparable = run is not first and first.has(name) and run.has(name)
            gap = run.minus(first, name) if is_comparable else Difference(math.nan, math.nan, "")
            rows.append({
                "run": run.label,
                "metric": name,
                **run.estimate(name)._asdict(),
                "replications": np.count_nonzero(~np.isnan(sample)),
                "difference": gap.mean,
                "difference_low": gap.mean - gap.half_width,
                "difference_high": gap.mean + gap.half_width,
                "method": gap.method,
                "significant": gap.is_significant,
                "status": run.status,
                "best": run is ranking.best,
                "tied_with_best": run in ranking.tied,
                "verdict": run.verdict.value,
            })  # fmt: skip
    return pd.DataFrame(rows)
