"""Bootstraps the scores of a data envelopment analysis, for their bias and confidence intervals.

Simar and Wilson's smoothed bootstrap (1998) takes the estimated frontier and distances as true.
Both understate the inefficiency, so its intervals are far too narrow. Here both are corrected for
bias before the samples are drawn, and each sample's error is studentized by its mean distance.

A *distance* is the logarithm of the score in output orientation, and of its reciprocal in input
orientation. It is 0 on the frontier.
"""

from dataclasses import dataclass, replace

import numpy as np

from clearsim.scenarios.dea import envelope
from clearsim.scenarios.dea.technology import Technology
from clearsim.sim.arrays import Floats, Ints

COLUMNS = ("bias_corrected", "score_low", "score_high")

_CORRECTION_ROUNDS = 7
_SAMPLES_PER_ROUND = 8
_FAR_QUANTILE = 0.975  # one end of the 95% interval is the score, so 2.5% is a safety margin
_SILVERMAN_FACTOR = 1.06  # from Silverman's rule of thumb for a kernel's bandwidth


def intervals(
    technology: Technology, scores: Floats, samples: int, random: np.random.Generator
) -> dict[str, Floats]:
    """Give `COLUMNS`. They are NaN where a score is 0 or missing, or if no unit is inefficient.

    Smoothing assumes that many units lie close to the frontier. That suits the estimate of the
    bias. The interval must also hold where few do, so its samples are drawn without smoothing.
    """
    power, units = -1 if technology.orientation == "input" else 1, np.flatnonzero(scores > 0)
    observed = power * np.log(scores[units])
    columns = np.full((len(COLUMNS), len(scores)), np.nan)
    if (observed > 0).any():
        sampler = _Sampler(technology, units, power, observed, random)
        bandwidth = _SILVERMAN_FACTOR * (2 * len(units)) ** -0.2
        _, smoothed_errors = sampler.simulate(samples // 4 + 1, bandwidth)
        bias = np.nanmean(smoothed_errors, axis=0)
        drawn, errors = sampler.simulate(samples, bandwidth=0)
        # A sample in which every unit seems efficient puts no bound on the size of its errors.
        mean_estimate = np.maximum(np.nanmean(drawn - errors, axis=1, keepdims=True), 1e-12)
        studentized = errors * observed.mean() / mean_estimate
        far_error = np.nanquantile(studentized, _FAR_QUANTILE, axis=0, method="weibull")
        raw, shifts = scores[units], np.array([bias, np.fmax(far_error, bias)])
        with np.errstate(over="ignore"):
            corrected, far_end = raw * np.exp(power * shifts)
        columns[:, units] = corrected, np.minimum(raw, far_end), np.maximum(raw, far_end)
    return dict(zip(COLUMNS, columns, strict=True))


@dataclass(frozen=True)
class _Sampler:
    """Draws bootstrap samples, by moving each unit that has a score along its radial direction."""

    technology: Technology
    units: Ints
    power: int  # a score to this power, -1 or 1, is a factor of 1 or more
    observed: Floats  # each unit's estimated distance from the frontier
    random: np.random.Generator

    def simulate(self, samples: int, bandwidth: float) -> tuple[Floats, Floats]:
        """Give the drawn distances, and how much each sample understates the real units' distances.

        Both have a row for each sample. The bandwidth is a share of the root mean square distance.
        """
        truths, pool = self.observed, self.observed[self.observed > 0]
        for _ in range(_CORRECTION_ROUNDS):  # each round adds the estimated bias to the distances
            drawn = self._draw(pool, _SAMPLES_PER_ROUND, bandwidth)
            pool = self.observed + np.nan_to_num(self._errors(truths, drawn))
            truths = np.fmax(self._distances(pool.mean(axis=0)), self.observed)
        drawn = self._draw(pool, samples, bandwidth)
        return drawn, self._errors(truths, drawn)

    def _draw(self, pool: Floats, samples: int, bandwidth: float) -> Floats:
        """Draw from a kernel estimate of the density, reflected at 0, with the same mean square."""
        resampled = self.random.choice(pool.ravel(), (samples, len(self.units)))
        smooth = self.random.normal(resampled, bandwidth * np.sqrt(np.mean(pool**2)))
        return np.asarray(abs(smooth) / np.hypot(1, bandwidth))

    def _errors(self, truths: Floats, drawn: Floats) -> Floats:
        """Give each sample's errors, with its units at `drawn` distances from the true frontier."""
        return np.array([truths - self._distances(truths - sample) for sample in drawn]).clip(0)

    def _distances(self, improvements: Floats) -> Floats:
        """Measure the real units against copies of them that have improved by these distances."""
        measured, net = self.technology.net[self.units], self.technology.net.copy()
        net[self.units] = self.technology.projected(measured, np.exp(self.power * improvements))
        scores = envelope.radial(replace(self.technology, net=net), measured).score
        return self.power * np.log(np.where(scores > 0, scores, np.nan))
