"""Describes the simulated time around the measured weeks of an ongoing operation.

A warm-up comes before them, and a run-out after them. The engines know no time before 0, so
a sample path's clock is ahead of the model's by the whole weeks that the warm-up reaches into.
"""

from dataclasses import replace
from typing import NamedTuple

from clearsim.sim.clock import WEEK
from clearsim.sim.drawing.network import Network
from clearsim.sim.drawing.roster import Floor
from clearsim.sim.drawing.streams import Stream


class Horizon(NamedTuple):
    warm_up: int = 0  # the ticks of arrivals before the model's time 0
    run_out: int = 0  # the ticks of arrivals after its last measured week

    @property
    def weeks_before(self) -> int:
        return -(-self.warm_up // WEEK)

    @property
    def weeks_after(self) -> int:
        return -(-self.run_out // WEEK)

    def warming(self, stream: Stream) -> Stream:
        """Return a stream's arrivals in the warm-up, in which a forecast repeats its first week."""
        earlier = stream.from_week(-self.weeks_before)
        since = self.weeks_before * WEEK - self.warm_up
        return replace(earlier, forecast=stream.forecast_of_week(0), since=since)

    def running_out(self, stream: Stream, weeks: int) -> Stream:
        """Return a stream's arrivals after these weeks. A forecast repeats its last week."""
        forecast = stream.forecast_of_week(weeks - 1)
        return replace(stream.from_week(weeks), forecast=forecast, until=self.run_out)

    def network(self, network: Network) -> Network:
        """Give the network on the sample path's clock."""
        deadlines = (replace(it, holidays=self._later(it.holidays)) for it in network.deadlines)
        return replace(network, deadlines=tuple(deadlines))

    def floor(self, floor: Floor, weeks: int) -> Floor:
        """Move the shifts' dates and the holidays onto the sample path's clock."""
        if not any(self):
            return floor
        continued = self.weeks_before, self.weeks_before + weeks - 1
        shifts = []
        for shift in floor.shifts:
            if shift.days:
                first, last = self._later(shift.days)
                shift = replace(shift, days=(first, last), continued=continued)
            shifts.append(shift)
        return replace(floor, shifts=tuple(shifts), holidays=self._later(floor.holidays))

    def _later(self, days: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(day + 7 * self.weeks_before for day in days)
