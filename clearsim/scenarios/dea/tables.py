"""The result tables of an analysis."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from clearsim.scenarios.dea.analysis import Analysis, scores
from clearsim.scenarios.dea.model import Method
from clearsim.scenarios.dea.technology import Technology
from clearsim.scenarios.measures import ranks
from clearsim.sim.arrays import Floats

_STATUSES = {"optimal": "solved", "infeasible": "infeasible", "unbounded": "undefined"}
_SAME_SCORE = 1e-7
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Efficiency:
    """The result of a data envelopment analysis. Units are in the order in which they were given.

    Attributes:
        efficiency: A row a unit, with its score, status and scale efficiency.
        targets: A row for each unit and column, with its slack, target and excess.
        peers: A row for each unit and peer, with the peer's weight.
        multipliers: A row for each unit and column, with the multiplier that gives the score.
        cross_efficiency: A row for each rater and rated unit. None unless it was asked for.
    """

    efficiency: pd.DataFrame
    targets: pd.DataFrame = field(repr=False)
    peers: pd.DataFrame = field(repr=False)
    multipliers: pd.DataFrame = field(repr=False)
    cross_efficiency: pd.DataFrame | None = field(repr=False)


def assess(ids: pd.Index, technology: Technology, method: Method) -> Efficiency:
    analysis = Analysis.of(ids, technology, method)
    cells = pd.DataFrame(
        {
            "id": ids.repeat(len(method.columns)),
            "column": method.columns * len(ids),
            "role": np.tile(_roles(technology), len(ids)),
        }
    )
    multipliers = np.ravel([radial.multipliers for radial in analysis.radials])
    return Efficiency(
        _efficiency(ids, technology, analysis),
        cells.assign(**_targets(technology, analysis)),
        _peers(ids, analysis),
        cells.assign(multiplier=multipliers),
        None if analysis.ratings is None else _ratings(ids, analysis.ratings),
    )


def _roles(technology: Technology) -> list[str]:
    kinds = np.where(technology.is_input, "input", "output")
    return list(np.where(technology.is_fixed, "non_discretionary", kinds))


def _efficiency(ids: pd.Index, technology: Technology, analysis: Analysis) -> pd.DataFrame:
    ordinary, reported = scores(analysis.radials), scores(analysis.reported)
    has_slack = np.array([stage.slacks[~technology.is_fixed].any() for stage in analysis.slacks])
    merit = reported if technology.orientation == "input" else -reported
    is_ranked = ~np.isnan(merit)
    table = pd.DataFrame(
        {
            "id": ids,
            "score": reported,
            "status": [_STATUSES[radial.status] for radial in analysis.reported],
            "rank": pd.Series(ranks(merit[is_ranked]), np.flatnonzero(is_ranked), dtype="Int64"),
            "ordinary_score": ordinary,
            "efficient": (ordinary == 1) & ~has_slack,
            **_scale(technology, analysis),
            "intercept": [radial.intercept + 0.0 for radial in analysis.radials],
        },
        index=pd.RangeIndex(len(ids)),
    )
    if analysis.ratings is not None:
        table["cross_efficiency"] = pd.DataFrame(analysis.ratings).mean()
    return table


def _scale(technology: Technology, analysis: Analysis) -> dict[str, pd.Series]:
    constant, variable = pd.Series(scores(analysis.constant)), pd.Series(scores(analysis.variable))
    ratio = constant / variable if technology.orientation == "input" else variable / constant
    ratio = ratio.where((variable > 0) & (not technology.needs_nothing.any()))
    ratio = ratio.mask(ratio > 1 - _SAME_SCORE, 1)
    # A unit that is small beside its peers under constant returns would gain by growing.
    sides = ["increasing" if radial.scale < 1 else "decreasing" for radial in analysis.constant]
    returns = pd.Series(sides).mask(ratio == 1, "constant").where(ratio.notna())
    return {"scale_efficiency": ratio, "returns_to_scale": returns}


def _targets(technology: Technology, analysis: Analysis) -> dict[str, Floats]:
    ordinary = scores(analysis.radials)
    slacks = np.array([stage.slacks for stage in analysis.slacks])
    projected = np.array([technology.projected(*scored) for scored in enumerate(ordinary)])
    targets = projected - slacks * ~technology.is_fixed
    targets[abs(targets) < _ROUNDING * abs(projected)] = 0
    change = technology.net - targets
    columns = {
        "actual": abs(technology.net),
        "slack": slacks,
        "target": np.where(technology.is_input, targets, -targets) + 0.0,
        "excess": np.where(technology.is_input, change, np.nan),
        "shortfall": np.where(technology.is_input, np.nan, change),
    }
    return {name: values.ravel() for name, values in columns.items()}


def _peers(ids: pd.Index, analysis: Analysis) -> pd.DataFrame:
    peers = [stage.peers for stage in analysis.slacks]
    return pd.DataFrame(
        {
            "id": ids.repeat([len(own) for own in peers]),
            "peer": ids.take([peer for own in peers for peer in own]),
            "weight": np.array([weight for own in peers for weight in own.values()], dtype=float),
        }
    )


def _ratings(ids: pd.Index, ratings: Floats) -> pd.DataFrame:
    raters, rated = np.indices(ratings.shape).reshape(2, -1)
    return pd.DataFrame({"rater": ids[raters], "id": ids[rated], "rating": ratings.ravel()})
