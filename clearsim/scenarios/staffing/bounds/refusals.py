"""Checks that the lower bounds on staffing cost are valid for all the settings of a model. `load`
and `sequenced` are relaxations, and support fewer settings than the bound `simulated`."""

from collections.abc import Iterator, Mapping

from clearsim.io.errors import InputError, Key
from clearsim.io.settings import Settings
from clearsim.scenarios.staffing.model.settings import Model
from clearsim.sim.clock import WEEK

# The supported keys of each section of the model. A key that is not itself listed as a section is
# supported with any value.
_BY_EVERY_BOUND = {
    "": """shifts shift_patterns shift_shares pools deadlines stations steps streams headcount weeks
        days start_date holidays warm_up words year float_penalty clear_by_week_end at_shift_end
        discipline move_rule randomness sensitivity special_days""",
    "shifts": "windows breaks premium",
    "shifts.breaks": "start end",
    "shift_patterns": "days starts length breaks premium max_share",
    "shift_patterns.breaks": "after length",
    "pools": """salary hourly_wage overtime_wage absence shifts fixed min_workers max_workers
        min_on_duty max_occupancy stations speed secondary_speed fatigue move_rule walk""",
    "pools.max_occupancy": "share per",
    "deadlines": """service_level per tolerance within by measured_at costed max_late hours
        early_leavers cutoff may_close""",
    "deadlines.service_level": "share per",
    "stations": "items_per_hour time_factor discipline machines breakdowns waiting_cost",
    "steps": "station work_seconds passes deadline then split",
    "streams": """first_step arrivals log forecast columns batch_size item_value fraud_probability
        work_seconds item_seconds work_by_hour volume_factor trend season backlog lost_cost
        priority history forecast_error work_factor""",
}
_BY_THE_SIMULATED_BOUND = {
    "pools": "concurrency",
    "steps": "join delay_seconds",
    "streams": "patience_seconds",
}
_IGNORED_BY_RELAXATIONS = ("service_level", "waiting_cost", "max_occupancy")


def refusal(model: Model, is_simulated: bool = False) -> InputError | None:
    """Give the error for a model that the simulated bound, or else the relaxations, cannot take."""
    needs_simulation: list[tuple[str, Key]] = []
    for section, name, key in _changed(model):
        if name in _BY_THE_SIMULATED_BOUND.get(section, "").split():
            needs_simulation.append((name, key))
        elif name not in _BY_EVERY_BOUND[section].split():
            return InputError(f"no bound can allow for {name}. Leave out bounds.", key)
    for name in (name for name, step in model.steps.items() if len(step.station) > 1):
        cause = "no bound can allow for a list of stations. Leave out bounds."
        return InputError(cause, ("steps", name, "station"))
    if model.warm_up_ticks % WEEK:
        return InputError("bounds need a warm-up of whole weeks. Leave out bounds.", ("warm_up",))
    if model.at_shift_end not in ("handover", "finish"):
        needs_simulation.append((f"at_shift_end: {model.at_shift_end}", ("at_shift_end",)))
    needs_simulation += [
        ("a speed that varies by worker", ("pools", name, "speed"))
        for name, pool in model.pools.items()
        if pool.speed.varies()
    ]
    if is_simulated or not needs_simulation:
        return None
    feature, key = needs_simulation[0]
    return InputError(f"the bounds load and sequenced cannot allow for {feature}.", key)


def left_out(model: Model) -> Iterator[Key]:
    """Give the limits and costs that `load` and `sequenced` ignore, which only lowers them."""
    return (key for _, name, key in _changed(model) if name in _IGNORED_BY_RELAXATIONS)


def _changed(value: object, section: str = "", key: Key = ()) -> Iterator[tuple[str, str, Key]]:
    """Give the section, name and whole key of each setting that differs from its default."""
    if isinstance(value, Mapping | tuple):
        for at, entry in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from _changed(entry, section, (*key, at))
    elif isinstance(value, Settings) and section in _BY_EVERY_BOUND:
        for name, field in type(value).model_fields.items():
            if name in value.model_fields_set and getattr(value, name) != field.default:
                yield section, name, (*key, name)
                inner = f"{section}.{name}".lstrip(".")
                yield from _changed(getattr(value, name), inner, (*key, name))
