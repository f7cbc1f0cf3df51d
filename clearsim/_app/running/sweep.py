"""Runs a sweep: one experiment, called a point, for each combination of some settings' values. It
skips the points that are done already, and joins the tables of all points."""

import json
import time
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from clearsim._app.experiment.experiment import Point, Sweep
from clearsim._app.experiment.prepare import label_text
from clearsim._app.progress import Progress
from clearsim._app.report.page import library
from clearsim._app.report.publishing import publish, show_again
from clearsim._app.report.sweeping import analyzed, sweep_summary
from clearsim._app.results import files
from clearsim._app.results.folder import Folder
from clearsim._app.results.record import LIBRARY
from clearsim._app.results.records import run_records
from clearsim._app.running.points import Backlog, PointRunner
from clearsim._app.running.tabulating import RUN_COLUMNS
from clearsim.io import notes
from clearsim.io.errors import InputError
from clearsim.optimizers.problem import Params
from clearsim.scenarios.values import Tables

_ALWAYS_JOINED = ("runs", "metrics", "settings", "limits", "notes")
_NEVER_JOINED = ("trials", "pareto", "trace")  # too large, or with other columns at each point


def run_sweep(
    sweep: Sweep, folder: Folder, run_points: PointRunner, progress: Progress, force: bool
) -> None:
    with folder.locked(progress.say):
        record = folder.record()
        if not force and record and record.identity == sweep.identity:
            _check_nothing_is_dropped(sweep.points, folder)
            if folder.holds(sweep.identity, progress.say) and _is_of_another_release(sweep, folder):
                show_again(folder, progress.say)
                return
        with folder.writing(sweep.snapshot, sweep.identity, force, progress.say) as writable:
            _run(sweep, writable, run_points, progress)


def _run(sweep: Sweep, folder: Folder, run_points: PointRunner, progress: Progress) -> None:
    began, distinct = time.monotonic(), {point.digest: point for point in sweep.points}
    folder.reserve(LIBRARY)
    files.write_bytes(folder.path / LIBRARY, library().encode())
    todo = [p for digest, p in distinct.items() if not folder.point(digest).is_done(digest)]
    if done := len(distinct) - len(todo):
        progress.say(f"{done:,} of {len(distinct):,} points are done already.")
    progress.show("Sweeping", done, len(distinct))
    failures = {}
    for count, (point, cause) in enumerate(_run_all(sweep, todo, folder, run_points), done + 1):
        if cause:
            failures[point.digest] = cause
        progress.show("Sweeping", count, len(distinct))
    tables = _joined(sweep, folder, failures)
    if sweep.conclude:
        counting = partial(progress.show, "Evaluating", total=len(sweep.points))
        tables, summary = sweep.conclude(tables, counting)
    else:
        points = run_records(tables)
        tables |= analyzed(points, sweep.design)
        summary = sweep_summary(points, tables, sweep.design)
    note_rows = tables.get("notes", {"text": (), "place": ()})
    warnings = list(map(notes.Note, note_rows["text"], note_rows["place"]))
    publish(folder, sweep, tables, summary, warnings, began)
    notes.repeat(warnings)


def _run_all(
    sweep: Sweep, todo: list[Point], folder: Folder, run_points: PointRunner
) -> Iterator[tuple[Point, str]]:
    """Run the points. A default search also starts from the best plan of an earlier point.

    Among points that differ only in the last key, number n follows n with its lowest set bit
    cleared. This binary tree lets many points run at once, and is the same for any number of cores.
    """
    # The points that wait for each point, by its hash. Those under None wait for nothing.
    followers: dict[str | None, list[Point]] = defaultdict(list)
    series_by_labels: dict[str, list[Point]] = defaultdict(list)
    waiting = {point.digest for point in todo}
    for point in sweep.points:
        *others, (last, _) = point.labels.items()
        series = series_by_labels[repr(others)]
        number = len(series) if sweep.searches_by_auto and last != "seed" else 0
        if point.digest in waiting:
            waiting.remove(point.digest)
            followers[series[number & (number - 1)].digest if number else None].append(point)
        series.append(point)
    backlog = Backlog(deque(), len(todo))

    def release(digest: str | None) -> None:
        """Make ready the points that waited for this one. Those that many wait for go first."""
        if points := followers.pop(digest, []):
            start = _best_plan(folder.point(digest)) if digest else None
            points.sort(key=lambda point: -len(followers.get(point.digest, ())))
            backlog.ready.extend(replace(point, neighbor=start) for point in points)

    unfinished = {point.digest for point in todo}
    for digest in [leader for leader in followers if leader not in unfinished]:
        release(digest)
    for point, cause in run_points(backlog, folder):
        release(point.digest)
        yield point, cause


def _best_plan(folder: Folder) -> Params | None:
    record = folder.record()
    if not record or not record.finished or "trials" not in record.tables:
        return None
    trials = files.read_table(folder.table("trials"))
    (chosen, *_) = trials[trials["chosen"]].filter(regex=r"^params\.").to_dict("records")
    return {str(name).removeprefix("params."): value for name, value in chosen.items()}


def _is_of_another_release(sweep: Sweep, folder: Folder) -> bool:
    """Say whether another release of clearsim finished exactly these points. They are not rerun."""
    record = folder.record()
    if not record or record.is_current:
        return False
    places = files.read_table(folder.table("runs"))["folder"]
    stored = [Folder(folder.path / place).record() for place in places]
    return [it and it.identity for it in stored] == [point.digest for point in sweep.points]


def _check_nothing_is_dropped(points: Iterable[Point], folder: Folder) -> None:
    digests = {point.digest for point in points}
    for other in folder.points():
        if (record := other.record()) and record.finished and record.identity not in digests:
            raise InputError(
                "this holds another experiment: a sweep with points that this one lacks. Choose "
                "another --out, or overwrite it with --force.",
                place=str(folder.path),
            )


def _joined(sweep: Sweep, folder: Folder, failures: Mapping[str, str]) -> Tables:
    """Stack the points' tables, with columns for the swept values. `runs` lists failures too."""
    points, labels = sweep.points, _labels(sweep.points)
    ran = {n: folder.point(p.digest) for n, p in enumerate(points) if p.digest not in failures}
    tables = {"metrics": labels[:0].assign(replication=0, metric="", value=0.0)}
    written = (path.stem for it in ran.values() for path in sorted(it.path.glob("*.parquet")))
    main = sweep.tables or [name for name in written if name not in _NEVER_JOINED]
    for name in dict.fromkeys([*_ALWAYS_JOINED, *main]):
        paths = {n: it.table(name) for n, it in ran.items() if it.table(name).is_file()}
        if paths:
            rows, lengths = files.read_joined(paths.values())
            own_labels = labels.iloc[np.repeat(list(paths), lengths)].reset_index(drop=True)
            tables[name] = own_labels.join(rows.drop(columns=labels.columns, errors="ignore"))
    # A failed point wrote no row of `runs`, so a left join on the labels gives it an empty one.
    facts = tables.get("runs", labels[:0].reindex(columns=list({**labels, **RUN_COLUMNS})))
    runs = labels.merge(facts.drop(columns=labels.columns[1:]), on="point", how="left")
    runs = runs.astype({name: kind for name, kind in RUN_COLUMNS.items() if name not in labels})
    causes = pd.Series([failures.get(point.digest) for point in sweep.points], dtype="str")
    tables["runs"] = runs.assign(
        status=runs["status"].where(causes.isna(), "failed"),
        cause=causes.fillna(runs["cause"]),
        folder=[folder.point(p.digest).path.relative_to(folder.path).as_posix() for p in points],
        swept=json.dumps(list(labels.columns[1:])),
    )
    return tables


def _labels(points: Sequence[Point]) -> pd.DataFrame:
    columns = {key: _column([point.labels[key] for point in points]) for key in points[0].labels}
    if "seed" in columns:  # text everywhere, since a seed may be too large for any number type
        columns["seed"] = pd.Series([str(p.snapshot.data["seed"]) for p in points], dtype="str")
    return pd.DataFrame({"point": np.arange(len(points)), **columns})


def _column(values: list[Any]) -> pd.Series:
    """Make a column of swept values. Lists, maps and mixed types become text."""
    kinds = {type(value) for value in values}
    is_plain = kinds <= {int, float, type(None)} and all(abs(v or 0) < 2**63 for v in values)
    if kinds == {bool} or (is_plain and kinds != {type(None)}):
        return pd.Series(values)
    return pd.Series([label_text(value) for value in values], dtype="str")
