"""Fits a piecewise constant Poisson rate over the week to a log's arrivals (batches).

A *bin* is five minutes of a day. A *window* is a run of bins with one rate, on certain weekdays.
"""

import math
from functools import cache
from itertools import combinations, pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from clearsim.io.spellings import clock_text, days_text
from clearsim.io.zones import Moments
from clearsim.scenarios.staffing.intake.fitting.amounts import SIGNIFICANCE, rounded
from clearsim.sim.arrays import Flags, Floats, Ints
from clearsim.sim.clock import MINUTE

BIN_MINUTES = 5
_BINS = 24 * 60 // BIN_MINUTES
_REGULAR = 0.3  # Counts with under this share of the Poisson variance look like a timetable.
_SAME_RATE = 0.001  # Windows are joined unless their rates differ at this significance level.


class Span(NamedTuple):
    """One arrival window, on some days of the week."""

    days: tuple[int, ...]
    first: int  # its first bin of the day
    end: int  # the bin after its last
    batches: int  # the total that arrived in it, over all days observed
    seen: int  # how many times the window was observed

    def settings(self, level: float = 1.0) -> dict[str, Any]:
        start, end = (clock_text(at * BIN_MINUTES * MINUTE) for at in (self.first, self.end))
        batches = rounded(level * self.batches / self.seen)
        return {"days": days_text(self.days), "start": start, "end": end, "batches": batches}


class Profile(NamedTuple):
    """The fitted windows of a week, beside the observed arrivals."""

    spans: list[Span]
    observed: Floats  # mean batches, by day of the week and bin
    seen: Ints  # how often each day of the week was observed
    level: float = 1.0  # the ratio of the coming weeks' volume to that of the days observed

    def fitted(self) -> Floats:
        rates = np.zeros_like(self.observed)
        for days, first, end, batches, seen in self.spans:
            rates[list(days), first:end] = self.level * batches / seen / (end - first)
        return rates


def fit_arrivals(times: Moments, dates: Moments, edges: Moments | None = None) -> Profile:
    """Fit the arrival `times`, which all lie on the fully observed `dates`.

    If the data are counts by interval, a window may end only at one of the intervals' `edges`.
    """
    is_edge = np.full(_BINS + 1, edges is None)
    if edges is not None:
        bins = (edges - dates[0]) // np.timedelta64(BIN_MINUTES, "m") % _BINS
        is_edge[[0, _BINS, *np.unique(bins)]] = True
    weekdays = (dates.astype(np.int64) + 3) % 7  # 1 January 1970 was a Thursday
    day = np.searchsorted(dates, times.astype("datetime64[D]"), side="right") - 1
    bin_of_day = (times - dates[0]) // np.timedelta64(BIN_MINUTES, "m") % _BINS
    counts = np.bincount(weekdays[day] * _BINS + bin_of_day, minlength=7 * _BINS).reshape(7, _BINS)
    seen = np.bincount(weekdays, minlength=7)
    spans = [
        Span(days, start, end, int(counts[days, start:end].sum()), int(seen[list(days)].sum()))
        for days, bounds in _day_groups(counts, seen, is_edge).items()
        for start, end in pairwise(bounds)
    ]
    observed = counts / np.maximum(seen, 1)[:, None]
    return Profile(_joined([span for span in spans if span.batches]), observed, seen)


def is_regular(times: Moments, dates: Moments, profile: Profile) -> bool:
    """Say whether the hours' counts vary far less about the profile than Poisson ones would."""
    day = np.searchsorted(dates, times.astype("datetime64[D]"), side="right") - 1
    hours = 24 * day + times.astype("datetime64[h]").astype(np.int64) % 24
    counts = np.bincount(hours, minlength=24 * len(dates))
    weekdays = (dates.astype(np.int64) + 3) % 7
    means = profile.fitted().reshape(7, 24, -1).sum(axis=2)[weekdays].ravel()
    statistic = float(((counts - means)[means > 0] ** 2 / means[means > 0]).sum())
    parameters = min(len(profile.spans), int((means[: 7 * 24] > 0).sum()) // 2)
    degrees = int((means > 0).sum()) - parameters
    return statistic < _REGULAR * degrees and special.chdtr(degrees, statistic) < SIGNIFICANCE


def _day_groups(counts: Ints, seen: Ints, is_edge: Flags) -> dict[tuple[int, ...], list[int]]:
    """Merge weekdays greedily while BIC improves. Return the edges of each group's windows."""
    penalty = max(math.log(max(counts.sum() / 7, 1)) / 2, 3.0)  # the BIC penalty per rate

    @cache
    def split(days: tuple[int, ...]) -> tuple[float, list[int]]:
        totals = counts[list(days)].sum(axis=0)
        return _partition(totals, int(seen[list(days)].sum()), penalty, is_edge)

    groups: dict[tuple[int, ...], tuple[float, list[int]]]  # each with its score and its edges
    groups = {(day,): split((day,)) for day in range(7) if seen[day]}
    while len(groups) > 1:
        pooled = {(a, b): split(a + b) for a, b in combinations(groups, 2)}
        gains = {(a, b): both[0] - groups[a][0] - groups[b][0] for (a, b), both in pooled.items()}
        a, b = max(gains, key=gains.__getitem__)
        if gains[a, b] < 0:
            break
        del groups[a], groups[b]
        groups[tuple(sorted(a + b))] = pooled[a, b]
    return {days: edges for days, (_, edges) in groups.items()}


def _partition(counts: Ints, seen: int, penalty: float, is_edge: Flags) -> tuple[float, list[int]]:
    """Find the windows of highest penalized Poisson likelihood, by dynamic programming."""
    totals, bins = np.append(0, np.cumsum(counts)), np.arange(_BINS + 1)
    batches = np.maximum(totals[:, None] - totals, 0)  # indexed by a window's end and start
    rates = np.maximum(batches, 1) / (seen * np.maximum(bins[:, None] - bins, 1))
    # The log-likelihood's term `-batches` is left out, as its sum is the same for any partition.
    gains = batches * np.log(rates) - penalty
    gains[:, ~is_edge] = -np.inf
    best, came_from = np.zeros(_BINS + 1), np.zeros(_BINS + 1, dtype=int)
    for end in range(1, _BINS + 1):
        scores = best[:end] + gains[end, :end]
        start = came_from[end] = scores.argmax()
        best[end] = scores[start]
    edges = [_BINS]
    while edges[-1]:
        edges.append(int(came_from[edges[-1]]))
    return float(best[-1]), edges[::-1]


def _joined(spans: list[Span]) -> list[Span]:
    """Join windows of different days that have the same hours and nearly the same rate."""
    joined: list[Span] = []
    for span in sorted(spans, key=lambda span: -span.seen):
        for at, other in enumerate(joined):
            batches, seen = span.batches + other.batches, span.seen + other.seen
            if (span.first, span.end) != (other.first, other.end):
                continue
            # At equal rates, each window's share of the total is binomial. The test is two-sided.
            below = special.bdtr(span.batches, batches, span.seen / seen)
            above = special.bdtr(other.batches, batches, other.seen / seen)
            if 2 * min(below, above) > _SAME_RATE:
                joined[at] = Span(tuple(sorted(span.days + other.days)), *span[1:3], batches, seen)
                break
        else:
            joined.append(span)
    return sorted(joined)
