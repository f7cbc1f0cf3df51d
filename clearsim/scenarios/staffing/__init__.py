"""Plan a network of stations against deadlines (Kekre, Secomandi, Sönmez and West, 2009)."""

from clearsim.scenarios.staffing.scenario import Staffing

__all__ = ["Staffing"]
