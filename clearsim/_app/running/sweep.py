"""Run a sweep: validate every point, run those not yet done, and join their tables."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from clearsim._app.experiment import sweeps
from clearsim._app.experiment.document import Document
from clearsim._app.experiment.prepare import prepare, resolve
from clearsim._app.experiment.resolved import Resolved
from clearsim._app.progress import Progress
from clearsim._app.report.page import library, write_page
from clearsim._app.report.stored import stored, write_summary
from clearsim._app.report.sweeping import sweep_summary
from clearsim._app.results import files
from clearsim._app.results.folder import LIBRARY, POINTS, Folder
from clearsim._app.results.members import members
from clearsim._app.running.points import Crew, Point
from clearsim._scenarios.base import Tables
from clearsim._scenarios.errors import InputError


@dataclass(frozen=True)
class Sweep:
    resolved: Resolved
    points: list[Point]
    tables: tuple[str, ...]  # those of the points that the sweep joins

    @property
    def identity(self) -> str:
        """It leaves out the swept values, so that a finished sweep can be given more."""
        return Resolved(self.resolved.data | {"sweep": sorted(self.points[0].labels)}).digest


def validate_sweep(document: Document, progress: Progress) -> Sweep:
    points: list[Point] = []
    tables = dict.fromkeys(("metrics", "settings"))
    for labels, own in sweeps.points(document):
        try:
            tables |= dict.fromkeys(prepare(own).scenario._main_tables)
        except InputError as error:
            at = ", ".join(f"{key} = {_as_text(value)}" for key, value in labels.items())
            raise InputError(f"{error.cause} (At {at}.)", error.key, error.place) from None
        points.append(Point(labels, own.data))
        progress.show("Validating points", len(points), None)
    return Sweep(resolve(document.data), points, tuple(tables))


def run_sweep(sweep: Sweep, folder: Folder, crew: Crew, progress: Progress, force: bool) -> None:
    with folder.claimed(sweep.identity, force, progress.say):
        distinct = {point.digest: point for point in sweep.points}
        _check_nothing_is_dropped(distinct.values(), folder)
        folder.begin(sweep.resolved, sweep.identity)
        files.write_bytes(folder.path / LIBRARY, library().encode())
        todo = [
            p for digest, p in distinct.items() if not p.folder(folder.path).is_finished(digest)
        ]
        if done := len(distinct) - len(todo):
            progress.say(f"{done:,} of {len(distinct):,} points are done already.")
        progress.show("Sweeping", done, len(distinct))
        failures = {}
        for count, (point, cause) in enumerate(crew(todo, folder.path), done + 1):
            if cause:
                failures[point.digest] = cause
            progress.show("Sweeping", count, len(distinct))
        tables = _joined(sweep, folder, failures)
        folder.write_tables(tables)
        about = sweep.resolved.data
        summary = sweep_summary(members(tables), tables)
        page = stored(summary, str(about["name"]), str(about.get("description", "")))
        write_summary(folder.path, page)
        write_page(folder.path / "report.html", page)
        folder.finish(tables)


def _check_nothing_is_dropped(points: Iterable[Point], folder: Folder) -> None:
    own = {folder.path / point.place for point in points}
    for other in set(folder.path.glob(f"{POINTS}/*/")) - own:
        if Folder(other).record().get("finished"):
            raise InputError(
                "this holds another experiment: a sweep with points that this one lacks. Choose "
                "another --out, or overwrite it with --force.",
                place=str(folder.path),
            )


def _joined(sweep: Sweep, folder: Folder, failures: Mapping[str, str]) -> Tables:
    labels = _labels(sweep.points)
    ran = {n: p.folder(folder.path) for n, p in enumerate(sweep.points) if p.digest not in failures}
    tables = {"metrics": labels[:0].assign(replication=0, metric="", value=0.0)}
    for name in ("runs", *sweep.tables):
        paths = {n: own.table(name) for n, own in ran.items() if own.table(name).is_file()}
        if paths:
            rows, lengths = files.read_joined(paths.values())
            own_labels = labels.iloc[np.repeat(list(paths), lengths)].reset_index(drop=True)
            tables[name] = own_labels.join(rows.drop(columns=labels.columns, errors="ignore"))
    facts = tables.get("runs", labels.assign(status="", cause=""))
    runs = labels.merge(facts.drop(columns=labels.columns[1:]), on="point", how="left")
    causes = pd.Series([failures.get(point.digest) for point in sweep.points], dtype="str")
    tables["runs"] = runs.assign(
        status=runs["status"].where(causes.isna(), "failed"),
        cause=causes.fillna(runs["cause"]),
        folder=[point.place for point in sweep.points],
        swept=json.dumps(list(labels.columns[1:])),
    )
    return tables


def _labels(points: Sequence[Point]) -> pd.DataFrame:
    columns = {key: _column([point.labels[key] for point in points]) for key in points[0].labels}
    return pd.DataFrame({"point": np.arange(len(points)), **columns})


def _column(values: list[Any]) -> pd.Series:
    """Numbers stay numbers, and booleans booleans. A list, a map or a mixture becomes text."""
    kinds = {type(value) for value in values}
    is_plain = kinds <= {int, float, type(None)} and all(abs(v or 0) < 2**63 for v in values)
    if kinds == {bool} or (is_plain and kinds != {type(None)}):
        return pd.Series(values)
    return pd.Series([_as_text(value) for value in values], dtype="str")


def _as_text(value: object) -> str:
    return str(value) if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
