"""`clearsim fit`: from a log to an experiment file and a report."""

import math
import os
from pathlib import Path
from typing import Any

from clearsim._app.experiment import yaml_text
from clearsim._app.experiment.document import read_document
from clearsim._app.report.page import write_page
from clearsim._app.report.stored import Stored, stored
from clearsim._app.results import files
from clearsim.io.errors import InputError
from clearsim.io.tables.source import TableFile
from clearsim.scenarios.staffing.fitting import StreamFit, fit_stream
from clearsim.scenarios.staffing.fitting.summary import summarize
from clearsim.scenarios.staffing.logs import read_streams
from clearsim.scenarios.staffing.model import Stream
from clearsim.sim.roster import MAX_WEEKS

_KEPT = ("first_step", "fraud_probability", "item_value")
_STARTER = (
    "# The streams are fitted. The rest is a placeholder: one station, staffed around the clock.\n"
)


def fit(log: TableFile, out: Path, base: Path | None, name: str | None, force: bool) -> Stored:
    """With `base`, the file extends that experiment, and replaces streams of the same name."""
    page = out.with_suffix(".html")
    if page == out:
        raise InputError("name a .yaml file; the report goes beside it.", place="--out")
    for path in (out, page):
        if path.exists() and (
            not force or any(path.samefile(p) for p in (log.file.name, base) if p)
        ):
            advice = "Choose another --out" + ", or overwrite it with --force" * (not force)
            raise InputError(f"this is here already. {advice}.", place=str(path))
    files.check_replaceable(page)
    model = _model_of(base) if base else {}
    own = list(model.get("streams") or ())
    logs = read_streams(log, name or (own[0] if len(own) == 1 else "arrivals"))
    first = min(stream.time[0] for stream in logs.values()).astype("datetime64[D]")
    last = max(stream.time[-1] for stream in logs.values()).astype("datetime64[D]")
    if (last - first).astype(int) >= 7 * MAX_WEEKS:
        cause = f"it runs from {first} to {last}, past the limit of {MAX_WEEKS} weeks."
        raise InputError(f"{cause} Is a date mistyped?", place=log.file.name)
    fits = {stream: fit_stream(rows, (first, last)) for stream, rows in logs.items()}
    if base:
        streams = {stream: _replacing(model, stream, fitted) for stream, fitted in fits.items()}
        extends = Path(os.path.relpath(base, out.parent)).as_posix()
        text = yaml_text.dump({"extends": extends, "name": out.stem, "model": {"streams": streams}})
    else:
        text = _STARTER + yaml_text.dump(_starter(fits))
    summary = stored(summarize(fits), Path(log.file.name).name)
    out.parent.mkdir(parents=True, exist_ok=True)
    files.write_bytes(out, text.encode())
    write_page(page, summary)
    return summary


def _model_of(base: Path) -> dict[str, Any]:
    model = read_document(base).data.get("model")
    if not isinstance(model, dict) or not isinstance(model.get("steps"), dict):
        raise InputError("this is no staffing experiment: it has no model.steps.", place=str(base))
    return model


def _replacing(model: dict[str, Any], name: str, fitted: StreamFit) -> dict[str, Any]:
    """Maps merge, so what the fit does not set again has to be cleared."""
    old, new = (model.get("streams") or {}).get(name) or {}, fitted.settings()
    cleared = {key: None for key in old if key not in _KEPT and key in Stream.model_fields}
    for key in new.keys() & old.keys():
        if isinstance(new[key], dict) and isinstance(old[key], dict):
            new[key] = _over(old[key], new[key])
    return {"first_step": str(old.get("first_step") or next(iter(model["steps"])))} | cleared | new


def _over(old: Any, new: Any) -> Any:
    if not isinstance(old, dict) or not isinstance(new, dict):
        return new
    return dict.fromkeys(old) | {key: _over(old.get(key), value) for key, value in new.items()}


def _starter(fits: dict[str, StreamFit]) -> dict[str, Any]:
    streams = {name: {"first_step": "serve"} | fitted.settings() for name, fitted in fits.items()}
    peak = sum(fitted.peak_hour(default_item_seconds=60) for fitted in fits.values())
    model = {
        "streams": streams,
        "weeks": 4,
        "shifts": {"always": {"days": "mon-sun", "start": "00:00", "end": "24:00"}},
        "stations": {"desk": {"items_per_hour": 60}},
        "pools": {"staff": {"stations": ["desk"], "salary": 1}},
        "steps": {"serve": {"station": "desk"}},
    }
    plan = {"staff": {"always": min(math.ceil(peak + math.sqrt(peak)) or 1, 1000)}}
    return {"scenario": "staffing", "model": model, "plan": plan}
