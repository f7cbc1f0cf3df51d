"""Lists the families of distributions that are fitted to a log's data, by maximum likelihood."""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from clearsim.sim.arrays import Floats


class Family(NamedTuple):
    distribution: Any  # a distribution of scipy.stats
    fixed: dict[str, float]  # the parameters that are not fitted
    keys: tuple[str, ...] = ("mean", "sd")  # its parameters in an experiment file
    is_positive: bool = False  # whether a value of 0 rules it out

    def fit(self, sample: Floats) -> tuple[float, ...]:
        if self.is_positive:  # a draw may underflow to 0
            sample = np.maximum(sample, np.finfo(float).tiny)
        if self.distribution is stats.weibull_min:  # Its log is Gumbel, which fits 10 times faster.
            location, scale = stats.gumbel_l.fit(np.log(sample))
            return 1 / scale, 0, np.exp(location)
        return tuple(self.distribution.fit(sample, **self.fixed))

    def settings(self, sample: Floats) -> dict[str, float]:
        law = self.distribution(*self.fit(sample))
        low, high = law.support()
        known = {"mean": law.mean(), "sd": law.std(), "low": low, "high": high}
        return {key: float(known[key]) for key in self.keys}


FAMILIES = {
    "exponential": Family(stats.expon, {"floc": 0}, ("mean",)),
    "normal": Family(stats.norm, {}),
    "lognormal": Family(stats.lognorm, {"floc": 0}, is_positive=True),
    "gamma": Family(stats.gamma, {"floc": 0}, is_positive=True),
    "weibull": Family(stats.weibull_min, {"floc": 0}, is_positive=True),
    "uniform": Family(stats.uniform, {}, ("low", "high")),
}
