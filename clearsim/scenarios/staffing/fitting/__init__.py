"""Fit a stream's settings to a log."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from clearsim.scenarios.staffing.fitting.amounts import Fitted, fit_amounts, rounded
from clearsim.scenarios.staffing.fitting.arrivals import Profile, fit_arrivals
from clearsim.scenarios.staffing.logs import Log
from clearsim.sim.arrays import Floats


@dataclass(frozen=True, eq=False)
class StreamFit:
    rows: int
    profile: Profile
    amounts: dict[str, Fitted]  # by the stream's key

    def settings(self) -> dict[str, Any]:
        found: dict[str, Any] = {"arrivals": [span.settings() for span in self.profile.spans]}
        if self.profile.volume_sd:
            found["volume_factor"] = {"gamma": {"mean": 1, "sd": rounded(self.profile.volume_sd)}}
        return found | {key: fitted.setting for key, fitted in self.amounts.items()}

    def peak_hour(self, default_item_seconds: float) -> float:
        """The workers that its busiest hour of the week keeps busy."""
        means = {key: float(fitted.sample.mean()) for key, fitted in self.amounts.items()}
        by_item = means["batch_size"] * means.get("item_seconds", default_item_seconds)
        batches = self.profile.fitted().reshape(7 * 24, -1).sum(axis=1).max()
        return float(batches * means.get("work_seconds", by_item) / 3600)


def fit_stream(log: Log, days: tuple[np.datetime64, np.datetime64]) -> StreamFit:
    """`days` are the first and the last that were observed, both in full."""
    samples = {"batch_size": log.items.astype(float), "item_value": _daily_values(log)} | _work(log)
    amounts = {key: fit_amounts(sample) for key, sample in samples.items() if len(sample)}
    return StreamFit(len(log.time), fit_arrivals(log.time, *days), amounts)


def _daily_values(log: Log) -> Floats:
    """A stream draws its item value once a day, so that is what is fitted."""
    rows = pd.DataFrame({"worth": log.value * log.items, "items": log.items})
    days = rows.assign(day=log.time.astype("datetime64[D]")).dropna().groupby("day").sum()
    return (days["worth"] / days["items"]).to_numpy(dtype=float)


def _work(log: Log) -> dict[str, Floats]:
    """For each item rather than each batch, if that explains some of the variation."""
    given = ~np.isnan(log.work_seconds)
    whole, each = log.work_seconds[given], (log.work_seconds / log.items)[given]
    if whole.any() and each.std() / each.mean() < 0.99 * whole.std() / whole.mean():
        return {"item_seconds": each}
    return {"work_seconds": whole}
