"""Runs a data envelopment analysis for each period, and builds the result tables. A unit's *peers*
are the efficient units that it is compared with, and *multipliers* weigh its inputs and outputs."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from clearsim.io.errors import InputError, listed
from clearsim.io.notes import note
from clearsim.scenarios.dea import bootstrap, restrictions
from clearsim.scenarios.dea.analysis import Analysis
from clearsim.scenarios.dea.model import Method
from clearsim.scenarios.dea.periods import Periods, malmquist
from clearsim.scenarios.dea.simplex import INFEASIBLE, OPTIMAL, UNBOUNDED
from clearsim.scenarios.dea.technology import Technology
from clearsim.scenarios.measures import ranks
from clearsim.sim.arrays import Flags, Floats, Ints
from clearsim.sim.seeds import Seeds

_STATUSES = {OPTIMAL: "solved", INFEASIBLE: "infeasible", UNBOUNDED: "undefined"}
_SAME_SCORE = 1e-7  # two programs agree on a score within this share
_ROUNDING = 1e-12  # a target that is no more than this share of its value is 0
_TIE_BREAK = 5e-9  # puts an efficient unit ahead of one with the same score but some slack
_MOST_BOOTSTRAP_SCORES = 50_000_000  # so many take about 1.5 GB, with their copies


@dataclass(frozen=True, eq=False)
class Efficiency:
    """The result of a data envelopment analysis. Units are in the order in which they were given.

    Attributes:
        efficiency: A row for each unit, with its score, status and scale efficiency.
        targets: A row for each unit and column, with its slack, target and excess.
        peers: A row for each unit and peer, with the peer's weight.
        multipliers: A row for each unit and column, with the multiplier that gives the score.
        cross_efficiency: A row for each rater and rated unit. None unless it was asked for.
        malmquist: A row for each unit and period after its first. None without periods.
    """

    efficiency: pd.DataFrame
    targets: pd.DataFrame = field(repr=False)
    peers: pd.DataFrame = field(repr=False)
    multipliers: pd.DataFrame = field(repr=False)
    cross_efficiency: pd.DataFrame | None = field(default=None, repr=False)
    malmquist: pd.DataFrame | None = field(default=None, repr=False)


def check(technology: Technology, method: Method, periods: Periods | None) -> None:
    """Refuse settings that are unusable with these data or these parsed restrictions."""
    for key, is_set in (("period", periods is not None), ("bootstrap", method.bootstrap)):
        if is_set and len(technology.bounds):
            cause = (
                f"a bound on a multiplier has no meaning with {key}, which needs scores that are "
                "distances from one frontier. Restrict a ratio such as a / b instead."
            )
            raise InputError(cause, (restrictions.KEY,))
    if method.bootstrap * len(technology) > _MOST_BOOTSTRAP_SCORES:
        allowed = _MOST_BOOTSTRAP_SCORES // len(technology)
        cause = f"{len(technology):,} units allow at most {allowed:,} samples."
        raise InputError(cause, ("bootstrap",))
    outputs = technology.net[:, ~technology.is_input]
    has_zeros = outputs.any(axis=0) & ~outputs.all(axis=0)
    if method.measure == "slacks" and has_zeros.any():
        note(
            f"Some units make none of {listed(np.array(method.outputs)[has_zeros])}. Their "
            "slacks-based score counts a gain there against a tenth of the least positive value."
        )


def assess(
    ids: pd.Index, technology: Technology, method: Method, periods: Periods | None, seed: int
) -> Efficiency:
    """Analyze each period by itself, and join their tables in the order of the rows."""
    groups = [np.arange(len(ids))] if periods is None else periods.rows()
    parts = [
        _tables(ids[rows], rows, technology.among(rows), method, Seeds(seed).child(period))
        for period, rows in enumerate(groups)
    ]
    joined = {
        key: _with_ids(pd.concat([part[key] for part in parts]), ids, periods) for key in parts[0]
    }
    if periods is not None:
        joined["malmquist"] = malmquist(ids, technology, periods)
    return Efficiency(**joined)


def _with_ids(table: pd.DataFrame, ids: pd.Index, periods: Periods | None) -> pd.DataFrame:
    """Replace the numbers of rows by their ids and periods."""
    table = table.sort_values(table.columns[0], kind="stable", ignore_index=True)
    if periods is not None:
        after_id = list(table).index("id") + 1
        table.insert(after_id, "period", periods.names[periods.of_row[table["id"]]])
    id_columns = [name for name in ("id", "peer", "rater") if name in table]
    return table.assign(**{name: ids.take(table[name].to_numpy()) for name in id_columns})


def _tables(
    ids: pd.Index, rows: Ints, technology: Technology, method: Method, seeds: Seeds
) -> dict[str, pd.DataFrame]:
    analysis = Analysis.of(ids, technology, method)
    kinds = np.where(technology.is_input, "input", "output")
    roles = np.tile(np.where(technology.is_fixed, "non_discretionary", kinds), len(rows))
    unit_rows, columns = rows.repeat(len(method.columns)), method.columns * len(rows)
    labels = pd.DataFrame({"id": unit_rows, "column": columns, "role": roles})
    tables = {
        "efficiency": _efficiency(rows, technology, analysis, method),
        "targets": labels.assign(**_targets(technology, analysis, method)),
        "peers": _peers(rows, analysis),
        "multipliers": labels.assign(multiplier=analysis.ordinary.multipliers.ravel()),
    }
    if analysis.ratings is not None:
        tables["cross_efficiency"] = _ratings(rows, analysis.ratings)
    if method.bootstrap:
        scores, random = analysis.ordinary.score, seeds.generator("bootstrap")
        intervals = bootstrap.intervals(technology, scores, method.bootstrap, random)
        if np.isnan(intervals["bias_corrected"]).all():
            note("The bootstrap is empty where no unit is inefficient: it has nothing to draw.")
        tables["efficiency"] = tables["efficiency"].assign(**intervals)
    return tables


def _efficiency(
    rows: Ints, technology: Technology, analysis: Analysis, method: Method
) -> pd.DataFrame:
    ordinary, peers = analysis.ordinary, analysis.projection.peers
    has_slack = analysis.projection.slacks[:, ~technology.is_fixed].any(axis=1)
    is_efficient = (ordinary.score == 1) & ~has_slack
    peers_of_others = peers[(peers >= 0) & (peers != np.arange(len(rows))[:, None])]
    columns = {
        "id": rows,
        "score": analysis.reported.score,
        "status": [_STATUSES[status] for status in analysis.reported.status.tolist()],
        "rank": _ranks(analysis, method, is_efficient),
        "ordinary_score": ordinary.score,
        "efficient": is_efficient,
        **_scale_columns(technology, analysis),
        "intercept": ordinary.intercept,
        "benchmark_count": np.bincount(peers_of_others, minlength=len(rows)),
        "outlier": analysis.is_outlier,
    }
    table = pd.DataFrame(columns, index=pd.RangeIndex(len(rows)))
    if analysis.ratings is not None:
        table["cross_efficiency"] = pd.DataFrame(analysis.ratings).mean()
    return table


def _ranks(analysis: Analysis, method: Method, is_efficient: Flags) -> pd.Series:
    """Rank the units by score. Those whose super-efficiency is infeasible share first place."""
    goodness = analysis.reported.score * (1 if method.orientation == "input" else -1)
    if method.super_efficiency:
        goodness[is_efficient] += _TIE_BREAK
        goodness[analysis.reported.status == INFEASIBLE] = np.inf
    is_ranked = ~np.isnan(goodness)
    return pd.Series(ranks(goodness[is_ranked]), np.flatnonzero(is_ranked), dtype="Int64")


def _scale_columns(technology: Technology, analysis: Analysis) -> dict[str, pd.Series]:
    constant, variable = pd.Series(analysis.constant.score), pd.Series(analysis.variable.score)
    ratio = constant / variable if technology.orientation == "input" else variable / constant
    # A unit that makes output from no input leaves no finite frontier under constant returns.
    ratio = ratio * np.nan if technology.has_free_output.any() else ratio.where(variable > 0)
    ratio = ratio.mask(ratio > 1 - _SAME_SCORE, 1)
    # A unit that is small beside its peers under constant returns would gain by growing.
    directions = np.where(analysis.constant.scale < 1, "increasing", "decreasing")
    returns = pd.Series(directions).mask(ratio == 1, "constant").where(ratio.notna())
    return {"scale_efficiency": ratio, "returns_to_scale": returns}


def _targets(technology: Technology, analysis: Analysis, method: Method) -> dict[str, Floats]:
    projected, slacks = analysis.projection.points, analysis.projection.slacks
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
    if method.super_efficiency:
        lead = np.maximum(analysis.reported.points - technology.net, 0)
        columns["headroom"] = np.where(lead <= _SAME_SCORE * abs(technology.net), 0, lead)
    return {name: values.ravel() for name, values in columns.items()}


def _peers(rows: Ints, analysis: Analysis) -> pd.DataFrame:
    is_peer = analysis.projection.peers >= 0
    table = {
        "id": rows[np.nonzero(is_peer)[0]],
        "peer": rows[analysis.projection.peers[is_peer]],
        "weight": analysis.projection.weights[is_peer],
    }
    return pd.DataFrame(table).sort_values(["id", "peer"])


def _ratings(rows: Ints, ratings: Floats) -> pd.DataFrame:
    raters, rated = rows.repeat(len(rows)), np.tile(rows, len(rows))
    return pd.DataFrame({"rater": raters, "id": rated, "rating": ratings.ravel()})
