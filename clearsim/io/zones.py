"""Converts a table's time stamps to local time (for shifts) and to UTC (for durations)."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from clearsim.io.cells import CellError
from clearsim.sim.arrays import Floats
from clearsim.sim.clock import HOUR

Moments = NDArray[np.datetime64]

_SHORTEST_SEASON = np.timedelta64(60, "D")  # Summer time begins and ends at least this far apart.
_ADVICE = "as in {file: ..., time_zone: Europe/Amsterdam}."


class Stamps(NamedTuple):
    written: Moments  # the dates and times as the file has them
    offsets: Floats  # each time's offset from UTC in microseconds, or NaN if it has none

    def local(self, zone: str | None) -> Moments:
        """Return local times in `zone`. With no zone they stay as written, if all share one."""
        rows = np.flatnonzero(~np.isnat(self.written))
        offsets = self.offsets[rows]
        if np.isnan(offsets).all():
            return self.written
        utc = self.written - self.offsets.astype("timedelta64[us]")
        if zone is not None:
            converted = pd.DatetimeIndex(utc, tz="UTC").tz_convert(zone).tz_localize(None)
            return np.where(np.isnan(self.offsets), self.written, converted.to_numpy())
        if not offsets.any():
            raise CellError(
                rows[0],
                "this time is in UTC, but shifts follow the local clock. Give its time zone, "
                f"{_ADVICE} If the shifts are in UTC too, give UTC.",
            )
        if not _is_one_zone(utc[rows], offsets):
            row = rows[~np.isclose(offsets, offsets[0], equal_nan=True)][0]
            cause = f"its time zone differs from the first row's. Give the shifts' zone, {_ADVICE}"
            raise CellError(row, cause)
        return self.written

    def instants(self, zone: str | None) -> tuple[Moments, Moments]:
        """Give the earlier and the later time in UTC that each stamp may mean. The two differ only
        in the hour that comes twice as summer time ends."""
        from_offset, local = self.written - self.offsets.astype("timedelta64[us]"), self.written
        first, second = (
            pd.DatetimeIndex(local)
            .tz_localize(zone or "UTC", np.full(len(local), is_summer), "shift_forward")
            .tz_convert(None)
            .to_numpy()
            for is_summer in (True, False)
        )
        early, late = np.minimum(first, second), np.maximum(first, second)
        is_local = np.isnat(from_offset)
        return np.where(is_local, early, from_offset), np.where(is_local, late, from_offset)


def elapsed_seconds(start: Stamps, end: Stamps, zone: str | None) -> Floats:
    """Return the seconds from each start to its end: if ambiguous, the least non-negative span."""
    if zone is None:  # an offset on one side alone cannot be compared with the other side
        is_known = ~np.isnan(start.offsets + end.offsets)
        start, end = (Stamps(it.written, np.where(is_known, it.offsets, 0)) for it in (start, end))
    spans = np.array(
        [
            (ended - began) / np.timedelta64(1, "s")
            for began in start.instants(zone)
            for ended in end.instants(zone)
        ]
    )
    return np.asarray(np.where(spans >= 0, spans, spans.max(axis=0)).min(axis=0))


def _is_one_zone(utc: Moments, offsets: Floats) -> bool:
    """Say whether the offsets change only as summer time does: by an hour, and months apart."""
    order = np.argsort(utc)
    changes = utc[order][1:][np.diff(offsets[order]) != 0]
    return bool(np.ptp(offsets) in (0, HOUR) and (np.diff(changes) >= _SHORTEST_SEASON).all())
