"""The keys that would make a bound's argument false."""

from collections.abc import Iterator, Mapping
from typing import Any

from clearsim.io.errors import InputError, Key
from clearsim.scenarios.staffing.model.settings import Model

_BY_ALL = {
    "steps": ("take", "release", "uses", "helpers", "wrap_up_seconds", "patience_seconds"),
    "stations": ("queue_limit", "preempt", "load"),
    "streams": ("retry",),
    "pools": ("skills",),
    "shifts": ("dates",),
    "shift_patterns": ("dates",),
}
_BY_RELAXATIONS = {
    "streams": ("patience_seconds",),
    "steps": ("join", "delay_seconds"),
    "pools": ("concurrency",),
}


def refusal(model: Model, is_simulated: bool = False) -> InputError | None:
    keys = [*_given(model, _BY_ALL), *[("resources",)] * bool(model.resources)]
    for section in ("shifts", "shift_patterns"):
        for name, shift in getattr(model, section).items():
            keys += [
                (section, name, "breaks", at, "slots")
                for at, it in enumerate(shift.breaks)
                if it.slots > 1
            ]
    for key in keys:
        return InputError(f"no bound can allow for {key[-1]}. Leave out bounds.", key)
    if is_simulated:
        return None
    keys = [*[("at_shift_end",)] * (model.at_shift_end == "stay"), *_given(model, _BY_RELAXATIONS)]
    for key in keys:
        what = "at_shift_end: stay" if key == ("at_shift_end",) else key[-1]
        return InputError(f"the bounds load and sequenced cannot allow for {what}.", key)
    for name, pool in model.pools.items():
        if pool.speed.varies():
            cause = "the bounds cannot allow for a speed that varies by worker. Give a number."
            return InputError(cause, ("pools", name, "speed"))
    return None


def left_out(model: Model) -> Iterator[Key]:
    """Give the limits and costs that the relaxations do without, which only lowers them."""
    keys = {
        "deadlines": ("service_level",),
        "stations": ("waiting_cost",),
        "pools": ("max_occupancy",),
    }
    return _given(model, keys)


def _given(model: Model, keys: Mapping[str, tuple[str, ...]]) -> Iterator[Key]:
    for section, names in keys.items():
        entries: Mapping[str, Any] = getattr(model, section)
        for name, entry in entries.items():
            defaults = type(entry).model_fields
            yield from (
                (section, name, it) for it in names if getattr(entry, it) != defaults[it].default
            )
