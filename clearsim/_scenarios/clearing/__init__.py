"""Staffing a network of stations against deadlines (Kekre, Secomandi, Sönmez and West, 2009)."""

from clearsim._scenarios.clearing.scenario import Clearing

__all__ = ["Clearing"]
