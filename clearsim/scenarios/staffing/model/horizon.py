"""Describes the warm-up before a staffing run's measured weeks, and the run-out after them.

Arrivals go on in both, so that the measured weeks are in steady state. The simulation's clock has
no negative times, so it is ahead of the model's by the warm-up, rounded up to whole weeks.
"""

from dataclasses import replace
from typing import NamedTuple

from clearsim.sim.clock import WEEK
from clearsim.sim.drawing.network import Network
from clearsim.sim.drawing.roster import Floor
from clearsim.sim.drawing.streams import Stream


class Horizon(NamedTuple):
    warm_up: int = 0  # for how many microseconds work arrives before the model's time 0
    run_out: int = 0  # for how many microseconds it arrives after the last measured week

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
        """Move the holidays of the network's deadlines onto the simulation's clock."""
        deadlines = (replace(it, holidays=self._later(it.holidays)) for it in network.deadlines)
        return replace(network, deadlines=tuple(deadlines))

    def floor(self, floor: Floor, weeks: int) -> Floor:
        """Move the dates of a `Floor` (stations, pools and shifts) onto the simulation's clock."""
        if not any(self):
            return floor
        continued = self.weeks_before, self.weeks_before + weeks - 1  # the model's own weeks
        shifts = []
        for shift in floor.shifts:
            if shift.days:
                first, last = self._later(shift.days)
                shift = replace(shift, days=(first, last), continued=continued)
            shifts.append(shift)
        return replace(floor, shifts=tuple(shifts), holidays=self._later(floor.holidays))

    def _later(self, days: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(day + 7 * self.weeks_before for day in days)
