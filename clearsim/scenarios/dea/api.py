"""Data envelopment analysis as a plain function."""

from collections.abc import Sequence

import pandas as pd

from clearsim.io.errors import InputError, listed
from clearsim.io.settings import parse
from clearsim.scenarios.dea.model import CrossGoal, Method, Orientation, Returns
from clearsim.scenarios.dea.tables import Efficiency, assess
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
) -> Efficiency:
    """Rate units by data envelopment analysis. The settings are those of the `dea` scenario.

    Args:
        inputs: A row a unit, named by the index. An array's columns are called `x1`, `x2`, ...
        outputs: Likewise, with `y1`, `y2`, ... Two data frames are matched by their index, and
            anything else by position.
        returns: To scale.
        orientation: Whether the score shrinks the inputs or grows the outputs.
        super_efficiency: Score each unit against the others alone.
        weight_restrictions: Such as `"y1 >= 2 * y2"`.
        non_discretionary: The inputs that a unit cannot change.
        cross_efficiency: Rate each unit by every unit's multipliers. True is `"aggressive"`.

    Returns:
        The data frames `efficiency`, `targets`, `peers`, `multipliers` and `cross_efficiency`, as
        attributes.

    Raises:
        InputError: If a cell or a setting is unusable.
    """
    used, made = _matched(inputs, outputs)
    settings = {
        "inputs": list(used.columns),
        "outputs": list(made.columns),
        "returns": returns,
        "orientation": orientation,
        "super_efficiency": super_efficiency,
        "weight_restrictions": weight_restrictions,
        "non_discretionary": non_discretionary,
        "cross_efficiency": cross_efficiency,
    }
    method = parse(Method, settings)
    measures = Measures.of(pd.concat([used, made], axis="columns"), signed=False)
    return assess(measures.ids, Technology.of(measures, method), method)


def _matched(inputs: Data, outputs: Data) -> tuple[pd.DataFrame, pd.DataFrame]:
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
