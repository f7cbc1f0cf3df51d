"""Implements `clearsim fit`, which turns a log into an experiment file and a report."""

import json
import math
import os
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any

from clearsim._app.experiment import yaml_text
from clearsim._app.experiment.document import open_document, read_document
from clearsim._app.flags import in_flags
from clearsim._app.report.page import write_page
from clearsim._app.report.stored import Stored, stored
from clearsim._app.results import files
from clearsim.io import notes
from clearsim.io.errors import InputError, listed
from clearsim.io.settings import Amount, Date, OneOrMore, parse
from clearsim.io.tables.source import TableFile
from clearsim.scenarios.staffing.intake.fitting import StreamFit, fit_streams
from clearsim.scenarios.staffing.intake.logs import read_log
from clearsim.scenarios.staffing.intake.mining import mine
from clearsim.scenarios.staffing.intake.mining.events import is_event_log, read_events
from clearsim.scenarios.staffing.model.settings import Model, Stream
from clearsim.scenarios.staffing.model.site import build
from clearsim.scenarios.staffing.report.fitted import summarize

# A fit keeps these keys of a stream, since they are not about its arrivals or its work times.
_KEPT = (
    "first_step", "fraud_probability", "item_value", "lost_cost", "patience_seconds", "priority",
    "retry", "work_factor",
)  # fmt: skip
_STARTER = (
    "# The streams are fitted. The rest is a placeholder: one station, staffed around the clock.\n"
)


def fit(log: TableFile, out: Path, base: Path | None, name: str | None, force: bool) -> Stored:
    """Write the experiment. With `base`, it extends that one and replaces its matching streams."""
    page = out.with_suffix(".html")
    if page == out:
        raise InputError("name a .yaml file; the report goes beside it.", place="--out")
    for path in (out, page):
        # The experiment is written last, so a report alone is what an interrupted fit has left.
        is_kept = not force and (path == out or not files.is_by_clearsim(page))
        if path.exists() and (is_kept or any(path.samefile(p) for p in (log.file.name, base) if p)):
            advice = "Choose another --out" + ("" if force else ", or overwrite it with --force")
            raise InputError(f"this is here already. {advice}.", place=str(path))
    files.check_replaceable(page)
    model = _model_of(base) if base else {}
    names = list(model.get("streams") or ())
    name = name or (names[0] if len(names) == 1 else None)
    with in_flags() as issued:
        if base:
            old = _replaced_streams(model, log, name)
            fits = _fits(_with_base_settings(log, old), name, _special_dates(model))
            extends = Path(os.path.relpath(base, out.parent)).as_posix()
            changes: dict[str, Any] = {"streams": _streams(model, old, fits)}
            changes |= _kept_dates(base, model)
            changes |= _outdated_rates(base, changes)
            text = yaml_text.dump({"extends": extends, "name": out.stem, "model": changes})
            found = summarize(fits)
        elif is_event_log(log):
            from clearsim.scenarios.staffing.report.mined import summarize as summarize_mined

            mined = mine(read_events(log), name or "cases")
            comments = "".join(f"# {line}\n" for line in mined.assumed)
            text = comments + yaml_text.dump(mined.experiment)
            found = summarize_mined(mined, name or "cases")
        else:
            fits = _fits(log, name)
            text, found = _STARTER + yaml_text.dump(_starter(fits)), summarize(fits)
    summary = stored(found, Path(log.file.name).name, notes=issued)
    write_page(page, summary)
    files.write_bytes(out, text.encode())
    return summary


def _fits(log: TableFile, name: str | None, left_out: Sequence[date] = ()) -> dict[str, StreamFit]:
    if is_event_log(log):
        mined = mine(read_events(log), name or "cases")
        text = "Only the cases' arrivals are fitted. Without --extends, the whole model is."
        notes.note(text, log.file.name)
        return {name or "cases": mined.arrivals}
    return fit_streams(read_log(log, for_fit=True), name or "arrivals", log.file.name, left_out)


def _special_dates(model: dict[str, Any]) -> tuple[date, ...]:
    holidays = parse(OneOrMore[Date], model.get("holidays") or (), ("model", "holidays"))
    special = parse(dict[Date, Amount], model.get("special_days") or {}, ("model", "special_days"))
    return (*holidays, *special)


def _table_of(stream: dict[str, Any]) -> Any:
    return stream.get("log") or stream.get("forecast") or stream.get("history")


def _replaced_streams(model: dict[str, Any], log: TableFile, name: str | None) -> dict[str, Any]:
    """Give the base experiment's streams that read this file, or else the one called `name`."""

    def reads_it(stream: Any) -> bool:
        table = isinstance(stream, dict) and _table_of(stream)
        with suppress(InputError):
            return bool(table) and parse(TableFile, table).file == log.file
        return False

    streams = model.get("streams") or {}
    found = {stream_name: stream for stream_name, stream in streams.items() if reads_it(stream)}
    return found or {key: stream for key, stream in streams.items() if key == name and stream}


def _with_base_settings(log: TableFile, old: dict[str, Any]) -> TableFile:
    """Add the columns and settings with which the base reads its table, unless they are given."""
    stream: dict[str, Any] = next(iter(old.values()), {})
    table = _table_of(stream)
    given = dict(table) if isinstance(table, dict) else {}
    columns = (given.get("columns") or {}) | (stream.get("columns") or {})
    columns = {"items" if ours == "arrivals" else ours: theirs for ours, theirs in columns.items()}
    chosen = {key: getattr(log, key) for key in log.model_fields_set}
    found = parse(TableFile, given | chosen | {"columns": columns | log.columns})
    try:
        with notes.collecting():
            read_log(found, for_fit=True)
    except InputError:  # If it is the base's own file, keep the settings and let the fit report it.
        with suppress(InputError):
            if parse(TableFile, table).file != log.file:  # another export, with other headers
                return log
    return found


def _streams(
    model: dict[str, Any], old: dict[str, Any], fits: dict[str, StreamFit]
) -> dict[str, Any]:
    """Return the fitted streams, which replace those that read the same log."""
    streams: dict[str, Any] = {entry: None for entry in old if entry not in fits}
    if streams:
        notes.note(f"The fitted streams replace {listed(streams)}.")
    inherited = {key: value for key, value in next(iter(old.values()), {}).items() if key in _KEPT}
    inherited = json.loads(json.dumps(inherited))  # The YAML writer takes only plain strings.
    for name, fitted in fits.items():
        is_new = name not in (model.get("streams") or {})
        streams[name] = _replacing(model, name, fitted)
        if is_new:
            first_step = str(inherited.get("first_step") or streams[name]["first_step"])
            streams[name] = inherited | streams[name] | {"first_step": first_step}
    return streams


def _kept_dates(base: Path, model: dict[str, Any]) -> dict[str, Any]:
    """Keep the dates that the replaced table gave, if other keys of the model refer to them."""
    shifts = (*(model.get("shifts") or {}).values(), *(model.get("shift_patterns") or {}).values())
    has_dated_shifts = any(isinstance(it, dict) and it.get("dates") for it in shifts)
    if _special_dates(model) or model.get("rota") or has_dated_shifts:
        with notes.collecting(), suppress(InputError):  # A run will report the base's errors.
            site = build(parse(Model, read_document(base).data["model"]))
            weeks = None if site.model.days else site.weeks
            return {"start_date": str(site.origin)[:10], "weeks": weeks}
    return {}


def _outdated_rates(base: Path, changes: dict[str, Any]) -> dict[str, Any]:
    """Clear the stations' settings that the fitted work times take the place of."""
    with notes.collecting() as issued, suppress(InputError):  # A run will report the base's errors.
        build(parse(Model, open_document({"extends": base, "model": changes}, {}).data["model"]))
    stations: dict[str | int, dict[str | int, None]] = {}
    # Such a note's key is ("model", "stations", the station's name, the setting).
    for key in (note.key for note in issued if note.unused and note.key[1] == "stations"):
        if key[3:] in (("items_per_hour",), ("time_factor",)):
            stations.setdefault(key[2], {})[key[3]] = None
            notes.note(f'The fitted work times replace the {key[3]} of the station "{key[2]}".')
    return {"stations": stations} if stations else {}


def _model_of(base: Path) -> dict[str, Any]:
    model = read_document(base).data.get("model")
    if not isinstance(model, dict) or not isinstance(model.get("steps"), dict):
        cause = "this is not a staffing experiment: it lacks model.steps."
        raise InputError(cause, place=str(base))
    return model


def _replacing(model: dict[str, Any], name: str, fitted: StreamFit) -> dict[str, Any]:
    """Return a stream's keys. Since `extends` merges maps, old keys are cleared with nulls."""
    old, new = (model.get("streams") or {}).get(name) or {}, fitted.settings()
    # Beside arrival windows, a volume_factor may be an earlier fit's estimate of the same error.
    kept = (*_KEPT, "volume_factor") if _table_of(old) else _KEPT
    cleared = {key: None for key in old if key not in kept and key in Stream.model_fields}
    for key in new.keys() & old.keys():
        if isinstance(new[key], dict) and isinstance(old[key], dict):
            new[key] = _overriding(old[key], new[key])
    return {"first_step": str(old.get("first_step") or next(iter(model["steps"])))} | cleared | new


def _overriding(old: Any, new: Any) -> Any:
    """Give `new`, with a null for each key that only `old` has, at every depth."""
    if not isinstance(old, dict) or not isinstance(new, dict):
        return new
    return dict.fromkeys(old) | {key: _overriding(old.get(key), it) for key, it in new.items()}


def _starter(fits: dict[str, StreamFit]) -> dict[str, Any]:
    """Build a minimal experiment around the streams, staffed by the square-root rule."""
    streams = {name: {"first_step": "serve"} | fitted.settings() for name, fitted in fits.items()}
    peak = sum(fitted.peak_hour(default_item_seconds=60) for fitted in fits.values())
    has_work = all(it.keys() & {"work_seconds", "item_seconds"} for it in streams.values())
    model = {
        "streams": streams,
        "weeks": 4,
        "shifts": {"always": {"days": "mon-sun", "start": "00:00", "end": "24:00"}},
        "stations": {"desk": {} if has_work else {"items_per_hour": 60}},
        "pools": {"staff": {"stations": ["desk"], "salary": 1}},
        "steps": {"serve": {"station": "desk"}},
    }
    plan = {"staff": {"always": min(math.ceil(peak + math.sqrt(peak)) or 1, 1000)}}
    return {"scenario": "staffing", "model": model, "plan": plan}
