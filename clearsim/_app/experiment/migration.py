"""Converts experiments and result folders from earlier releases to the current formats.

The files on disk are never changed: each function is applied as a file is read. A *stored*
experiment is the copy that a result folder keeps, with its input files under `inputs/`.
"""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from clearsim._app.experiment import yaml_text
from clearsim._app.experiment.snapshot import Snapshot, map_leaves
from clearsim.io.errors import InputError
from clearsim.io.inputs import Text
from clearsim.io.notes import collecting, note
from clearsim.io.settings import parse
from clearsim.io.tables.source import TableFile
from clearsim.optimizers.verdict import Finding
from clearsim.scenarios.plugins import RENAMED
from clearsim.scenarios.sources import joined
from clearsim.sim.arrays import Floats

# Earlier releases assumed these settings of a table, where today's reader raises an error.
_ASSUMED = {"time_zone": "UTC", "held_share": 1, "work_times": "means"}
_STORED_INPUT = re.compile(r"(?:\.\./\.\./)?inputs/(?P<name>[^:]+)(?P<attribute>:\w+)?")
_FILES_OF_0_1 = "summary.json report.html study.journal simulations.jsonl plotly.min.js"


def is_stored(path: Path) -> bool:
    """Say whether this is a result folder's stored experiment, which must run as it first did."""
    return path.name.startswith("experiment.") and path.with_name("run.json").is_file()


def experiment(data: dict[str, Any], path: Path) -> dict[str, Any]:
    """Migrate an experiment file. A stored one also gets the settings that its release assumed."""
    if new := RENAMED.get(str(data.get("scenario"))):
        note(f'The scenario "{data["scenario"]}" is now called "{new}".', str(path))
        data = data | {"scenario": Text.within(path.parent, new)}
    return dict(_with_assumed(data, "", {}, path)) if is_stored(path) else data


def record(given: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Migrate a `run.json`, which in version 0.1 listed no files and no hashes.

    The stored experiment then counts as unedited unless it has a comment.
    """
    if given.get("files") is not None:
        return given
    listed, path = dict.fromkeys(_FILES_OF_0_1.split(), ""), folder / "experiment.yaml"
    if path.is_file() and not re.search(rb"(?m)^\s*#|\s#\s", content := path.read_bytes()):
        listed[path.name] = sha256(content).hexdigest()
    return given | {"files": listed}


def identity(old_hash: str, inputs: Mapping[str, str], folder: Path) -> str:
    """Give the hash that a folder's experiment has once it is migrated, if it was not edited."""
    path = folder / "experiment.yaml"
    with suppress(OSError, LookupError, TypeError, ValueError, InputError), collecting():
        data = yaml_text.load(path.read_text("utf-8"), str(path), folder)[0]
        if _digest(data, inputs, folder) == old_hash:
            return _digest(experiment(data, path), inputs, folder)
    return old_hash


def run(facts: dict[str, Any], metrics: Mapping[str, Floats]) -> dict[str, Any]:
    """Migrate a row of the table `runs`. If it has no verdict, the metric `feasible` gives one."""
    if facts.get("scenario") in RENAMED:
        facts = facts | {"scenario": RENAMED[facts["scenario"]]}
    if isinstance(facts.get("verdict"), str):
        return facts
    is_done = facts.get("status", "done") == "done"
    holds = is_done and ("feasible" not in metrics or metrics["feasible"].all())
    return facts | {"verdict": Finding.HOLDS if holds else Finding.FAILS}


def _with_assumed(value: Any, key: str, columns: Any, path: Path) -> Any:
    """Add to each stored log and forecast the table settings that earlier releases assumed."""
    if isinstance(value, list):
        return [_with_assumed(item, key, columns, path) for item in value]
    kind, table = key.rpartition(".")[2], value if isinstance(value, dict) else {"file": value}
    if kind in ("log", "forecast") and _STORED_INPUT.fullmatch(str(table.get("file"))):
        file = str((path.parent / table["file"]).resolve())
        settings = table | {"file": file, "columns": table.get("columns", {}) | columns}
        assumed = _assumed_settings(kind, json.dumps(settings))
        for name, setting in assumed.items():
            note(f"{table['file']} is read with {name}: {setting}, as it was then.", str(path))
        return table | assumed if assumed else value
    if not isinstance(value, dict):
        return value
    columns = value.get("columns") or {}
    return {name: _with_assumed(item, name, columns, path) for name, item in value.items()}


@cache  # The points of a sweep share their inputs, and an input's name includes its hash.
def _assumed_settings(kind: str, settings: str) -> dict[str, Any]:
    """Read a table, and give each setting in `_ASSUMED` that the reader's errors ask for."""
    from clearsim.scenarios.staffing.intake.forecasts import read_forecast
    from clearsim.scenarios.staffing.intake.logs import read_log

    given = json.loads(settings)
    try:
        with collecting():
            (read_log if kind == "log" else read_forecast)(parse(TableFile, given))
    except InputError as error:
        for key, setting in _ASSUMED.items():
            if key not in given and f"{key}:" in error.cause:
                return {key: setting} | _assumed_settings(kind, json.dumps(given | {key: setting}))
    return {}


def _digest(data: dict[str, Any], inputs: Mapping[str, str], folder: Path) -> str:
    """Hash a stored experiment as `prepare` would, but without running its plug-ins."""

    def hashed(leaf: object) -> object:
        match = _STORED_INPUT.fullmatch(leaf) if isinstance(leaf, str) else None
        if not match:
            return leaf
        return _content_digest(match["name"], inputs) + (match["attribute"] or "")

    if "sweep" in data:
        swept = pq.read_table(folder / "runs.parquet", columns=["swept"])["swept"][0].as_py()
        data = data | {"sweep": sorted(json.loads(swept))}
    return Snapshot(map_leaves(data, hashed)).digest


def _content_digest(name: str, inputs: Mapping[str, str]) -> str:
    """Give a stored input's hash. A plug-in's hash covers the other files in its folder too."""
    folder = f"{name.rpartition('/')[0]}/"
    others = sorted(place for place in inputs if place.startswith(folder) and place != name)
    return joined(inputs[name], [f"{it.removeprefix(folder)} {inputs[it]}" for it in others])
