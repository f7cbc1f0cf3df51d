"""The function `clearsim.dea`, which runs a data envelopment analysis on data frames or arrays."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from clearsim.io.errors import InputError, listed, unknown
from clearsim.io.settings import Count, parse
from clearsim.scenarios.dea.model import CrossGoal, Measure, Method, Orientation, Returns
from clearsim.scenarios.dea.periods import Periods
from clearsim.scenarios.dea.tables import Efficiency, assess, check
from clearsim.scenarios.dea.technology import Technology
from clearsim.scenarios.measures import Data, Measures, as_frame


def dea(
    inputs: Data,
    outputs: Data,
    *,
    returns: Returns = "constant",
    orientation: Orientation = "input",
    super_efficiency: bool = False,
    weight_restrictions: Sequence[str] = (),
    non_discretionary: Sequence[str] = (),
    cross_efficiency: bool | CrossGoal = False,
    measure: Measure = "radial",
    period: str | ArrayLike | None = None,
    bootstrap: int = 0,
    seed: int = 1,
) -> Efficiency:
    """Rate units by data envelopment analysis. The settings are those of the `dea` scenario.

    Args:
        inputs: A row for each unit, named by the index. An array's columns are `x1`, `x2`, ...
        outputs: A row for each unit. An array's columns are `y1`, `y2`, ... Two data frames are
            matched by their index, and anything else by position.
        returns: The returns to scale, such as `"variable"`, or `"free_disposal"`.
        orientation: Whether the score shrinks the inputs or grows the outputs.
        super_efficiency: Score each unit against the others alone.
        weight_restrictions: Such as `"y1 >= 2 * y2"`, `"0.2 <= y1 / y2 <= 5"` or `"y1 >= 0.01"`.
        non_discretionary: The inputs that a unit cannot change.
        cross_efficiency: Rate each unit by every unit's multipliers. True is `"aggressive"`.
        measure: `"radial"` is one factor on all inputs or outputs; `"slacks"` is Tone's score.
        period: Each row's period, or the name of the index level or the column of `inputs` that
            holds it. The rest of the index names the units, once in each period.
        bootstrap: How many samples the smoothed bootstrap draws.
        seed: The seed of the bootstrap's random numbers.

    Returns:
        The data frames `efficiency`, `targets`, `peers`, `multipliers`, `cross_efficiency` and
        `malmquist`, as attributes.

    Raises:
        InputError: If a cell or a setting is unusable.
    """
    if period is not None:
        inputs, outputs = _indexed_by_period(inputs, outputs, period)
    used, made = _aligned_frames(inputs, outputs)
    settings = {
        "inputs": list(used.columns),
        "outputs": list(made.columns),
        "returns": returns,
        "orientation": orientation,
        "super_efficiency": super_efficiency,
        "weight_restrictions": weight_restrictions,
        "non_discretionary": non_discretionary,
        "cross_efficiency": cross_efficiency,
        "measure": measure,
        "bootstrap": bootstrap,
    }
    method = parse(Method, settings)
    measures = Measures.of(pd.concat([used, made], axis="columns"), signed=False)
    periods = None
    if period is not None:
        ids, labels = (pd.Index(x, tupleize_cols=False) for x in zip(*used.index, strict=True))
        measures = replace(measures, ids=ids)
        if (given := inputs.index.levels[1]).dtype == "category":  # type: ignore[union-attr]
            labels = labels.astype(given.dtype)
        periods = Periods.of(measures, "period", labels)
    technology = Technology.of(measures, method, has_periods=periods is not None)
    check(technology, method, periods)
    return assess(measures.ids, technology, method, periods, parse(Count, seed, ("seed",)))


def _indexed_by_period(inputs: Data, outputs: Data, period: str | ArrayLike) -> tuple[Data, Data]:
    """Index the inputs by unit and period, and the outputs too where they have an index."""
    if not isinstance(inputs, pd.DataFrame | pd.Series):
        cause = "with a period, give a data frame whose index says which rows are of the same unit."
        raise InputError(cause, ("inputs",))
    input_frame = pd.DataFrame(inputs)
    indexed = _with_period_index(input_frame, period)
    if not isinstance(outputs, pd.DataFrame | pd.Series):
        return indexed, outputs
    output_frame = pd.DataFrame(outputs)
    if isinstance(period, str) and period in [*output_frame.index.names, *output_frame.columns]:
        return indexed, _with_period_index(output_frame, period)
    if not output_frame.index.equals(input_frame.index):
        raise InputError("with a period, its index must be that of inputs.", ("outputs",))
    return indexed, output_frame.set_axis(indexed.index)


def _with_period_index(frame: pd.DataFrame, period: str | ArrayLike) -> pd.DataFrame:
    ids, labels = frame.index, period
    if isinstance(period, str):
        if period in frame.columns:
            frame, labels = frame.drop(columns=period), frame[period]
        elif period in ids.names and ids.nlevels > 1:
            ids, labels = ids.droplevel(period), ids.get_level_values(period)  # type: ignore[arg-type]
        else:
            known = [str(name) for name in [*ids.names[1:], *frame.columns]]
            raise InputError(unknown("index level or column", period, known), ("period",))
    if np.shape(labels) != (len(frame),):
        raise InputError(f"expected one for each of the {len(frame)} rows.", ("period",))
    return frame.set_axis(pd.MultiIndex.from_arrays([ids.to_flat_index(), labels]))  # type: ignore[list-item]


def _aligned_frames(inputs: Data, outputs: Data) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give the inputs and the outputs as data frames that have the same index."""
    used, made = as_frame(inputs, "inputs", "x"), as_frame(outputs, "outputs", "y")
    if len(used) != len(made):
        raise InputError(f"there are {len(made)} rows, but inputs has {len(used)}.", ("outputs",))
    if not isinstance(outputs, pd.DataFrame | pd.Series):
        return used, made.set_axis(used.index)
    if not isinstance(inputs, pd.DataFrame | pd.Series):
        return used.set_axis(made.index), made
    if len(absent := used.index.difference(made.index, sort=False)):
        raise InputError(f"there is no row for {listed(absent)}.", ("outputs",))
    return used, made.reindex(used.index)
