"""Forecast the run's weeks for each stream that names a `history`."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from clearsim.io.errors import InputError
from clearsim.io.notes import note
from clearsim.scenarios.staffing.intake.logs import Log
from clearsim.scenarios.staffing.model.settings import Model
from clearsim.sim.clock import DAY
from clearsim.sim.drawing.streams import Stream

if TYPE_CHECKING:
    from clearsim.scenarios.staffing.intake.forecasting import Projection


def read_histories(model: Model) -> dict[str, Log]:
    """Read the rows before the model's `start_date`."""
    sources = {
        name: it.with_columns(it.history) for name, it in model.streams.items() if it.history
    }
    if not sources:
        return {}
    from clearsim.scenarios.staffing.intake.forecasting import read_history

    start = None if model.start_date is None else np.datetime64(model.start_date, "us")
    return {name: read_history(source, start) for name, source in sources.items()}


def projected(model: Model, histories: dict[str, Log]) -> tuple[Model, dict[str, "Projection"]]:
    """Give the model with its dates and its length filled in, and each history's forecast."""
    if not histories:
        return model, {}
    from clearsim.scenarios.staffing.intake.forecasting import DEFAULT_WEEKS, monday_after, project

    first = model.start_date or pd.Timestamp(max(map(monday_after, histories.values()))).date()
    start = np.datetime64(first, "us")
    weeks = math.ceil(model.days / 7) if model.days else model.weeks or DEFAULT_WEEKS
    projections = {}
    for name, log in histories.items():
        key = ("streams", name, "history")
        try:
            found = project(log, name, start, weeks, [*model.holidays, *model.special_days])
        except InputError as error:
            raise InputError(error.cause, key) from None
        for finding in found.findings:
            note(finding, key=("model", *key))
        projections[name] = found
    dated = {"start_date": first, "weeks": None if model.days else weeks}
    return model.model_copy(update=dated), projections


def as_simulated(projection: "Projection", stream: Stream) -> "Projection":
    """Give the forecast under the stream's own factors and error, as the run's tables show it."""
    found = projection.estimate
    growth = stream.growth(np.arange(len(found.arrivals)) * DAY)[:, None]
    changed = replace(
        found,
        arrivals=found.arrivals * growth * stream.volume_factor.expected(),
        work_seconds=found.work_seconds * stream.work_factor.expected(),
        error=stream.forecast_error,
    )
    return replace(projection, estimate=changed)
