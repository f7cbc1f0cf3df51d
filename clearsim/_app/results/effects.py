"""Estimates how a sweep's metrics (responses) depend on its swept settings (keys).

A point is the run for one combination of values. A grid of points gets the main effects and
interactions of a factorial design, and a random sample of points gets variance shares.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from clearsim._app.results.records import RunRecord, value_text
from clearsim.sim.arrays import Floats
from clearsim.sim.statistics import t_quantile

Factor = tuple[str, ...]  # the keys of one axis of a grid, which move together

_MOST_LEVELS = 12  # If a factor has more levels, only its last is compared with its first.
_MOST_DEGREE = 3  # the highest degree of the polynomial in each sampled key
_POINTS_PER_TERM = 3  # The degree is lowered until each coefficient has this many points.
_LABEL_COLUMNS = dict.fromkeys(("response", "key", "change", "other_key", "other_change"), "str")


class _Change(NamedTuple):
    factor: Factor
    before: str
    after: str

    def sign(self, point: RunRecord) -> int:
        return {self.before: -1, self.after: 1}.get(_level(point, self.factor), 0)

    def names(self) -> tuple[str, str]:
        return ", ".join(self.factor), f"{self.before} → {self.after}"


def effects(
    points: Sequence[RunRecord], factors: Sequence[Factor], responses: Sequence[str]
) -> pd.DataFrame:
    """Give each factor's main effects, and the interaction of each pair of factors.

    A main effect is the change from a factor's first level to another, averaged over the other
    keys. An interaction is how much more one factor's first-to-last change is at the other's last
    level than at its first. The intervals have a joint confidence of 95%, by Bonferroni.
    """
    changes = [found for factor in factors if (found := list(_changes(points, factor)))]
    contrasts: list[tuple[_Change, ...]] = [(it,) for of_factor in changes for it in of_factor]
    contrasts += combinations((of_factor[-1] for of_factor in changes), 2)
    level, rows = 1 - 0.05 / max(len(contrasts) * len(responses), 1), []
    for response in responses:
        measured = [point for point in points if point.has(response)]
        for contrast in contrasts:
            if weights := _weights(measured, contrast):
                names = [name for change in contrast for name in change.names()]
                labels = [*names, "", ""][:4]  # A main effect has no second key and change.
                rows.append((response, *labels, *_estimate(weights, response, level)))
    columns = _LABEL_COLUMNS | {"effect": "float64", "half_width": "float64"}
    return pd.DataFrame(rows, columns=list(columns)).astype(columns)


def _level(point: RunRecord, factor: Factor) -> str:
    return ", ".join(value_text(point.swept[key]) for key in factor)


def _changes(points: Sequence[RunRecord], factor: Factor) -> Iterator[_Change]:
    first, *others = dict.fromkeys(_level(point, factor) for point in points)
    for level in others if len(others) < _MOST_LEVELS else others[-1:]:
        yield _Change(factor, first, level)


def _weights(points: Sequence[RunRecord], contrast: Sequence[_Change]) -> dict[RunRecord, float]:
    """Weight a contrast's points, in blocks with equal other keys. Skip incomplete blocks."""
    contrasted = {key for change in contrast for key in change.factor}
    blocks = defaultdict[str, dict[RunRecord, int]](dict)
    for point in points:
        if sign := math.prod(change.sign(point) for change in contrast):
            other_keys = tuple(key for key in point.swept if key not in contrasted)
            blocks[_level(point, other_keys)][point] = sign
    complete = [block for block in blocks.values() if len(block) == 2 ** len(contrast)]
    return {point: sign / len(complete) for block in complete for point, sign in block.items()}


def _estimate(weights: dict[RunRecord, float], response: str, level: float) -> tuple[float, float]:
    """Return a contrast's mean and half-width. Points with one seed are paired by replication.

    Seeds are independent, so their variances add, and the fewest degrees of freedom are used. A
    point with nothing random has one value, which is repeated for each replication.
    """
    by_seed = defaultdict[object, list[RunRecord]](list)
    for point in weights:
        by_seed[point.facts.get("seed")].append(point)
    mean, variance, degrees = 0.0, 0.0, math.inf
    for paired in by_seed.values():
        count = min((len(it.sample(response)) for it in paired if not it.is_exact), default=1)
        totals = np.sum([weights[it] * np.resize(it.sample(response), count) for it in paired], 0)
        totals = totals[~np.isnan(totals)]
        mean += totals.mean() if len(totals) else math.nan
        if not all(point.is_exact for point in paired):
            variance += totals.var(ddof=1) / len(totals) if len(totals) > 1 else math.nan
            degrees = min(degrees, len(totals) - 1)
    rounding = 1e-12 * max(abs(point.estimate(response).mean) for point in weights)
    half_width = t_quantile(degrees, level) * math.sqrt(variance)
    return 0.0 if abs(mean) < rounding else mean, 0.0 if half_width < rounding else half_width


def importance(
    points: Sequence[RunRecord], keys: Sequence[str], responses: Sequence[str]
) -> pd.DataFrame:
    """Give the share of a response's variance that each sampled key explains by itself.

    The response is regressed on a low-degree polynomial in the rank of each key. The remaining
    variance is due to interactions and noise. The rank correlation gives the direction.
    """
    from scipy import linalg, stats

    rows = []
    for response in responses if keys else ():
        measured = [point for point in points if point.has(response)]
        table = pd.DataFrame([point.swept for point in measured], columns=list(keys))
        means = pd.Series([point.estimate(response).mean for point in measured])
        sample = means.groupby([table[key] for key in keys]).mean()
        if len(sample) < len(keys) + 2 or not np.ptp(sample):
            continue
        degree = int(np.clip(len(sample) // (_POINTS_PER_TERM * len(keys)), 1, _MOST_DEGREE))
        ranks = sample.index.to_frame().rank(pct=True).to_numpy().T
        terms = [_centered(np.vander(it, degree + 1)[:, :-1]) for it in ranks]
        values = _centered(sample.to_numpy())
        fitted = linalg.lstsq(np.hstack(terms), values)[0].reshape(len(keys), degree)
        for key, rank, columns, coefficients in zip(keys, ranks, terms, fitted, strict=True):
            share = min((columns @ coefficients).var() / values.var(), 1)
            direction = stats.spearmanr(rank, values).statistic if np.ptp(rank) else 0
            rows.append((response, key, share, direction))
    kinds = {"response": "str", "key": "str", "share": "float64", "rank_correlation": "float64"}
    return pd.DataFrame(rows, columns=list(kinds)).astype(kinds)


def _centered(values: NDArray[Any]) -> Floats:
    return np.asarray(values - values.mean(axis=0))
