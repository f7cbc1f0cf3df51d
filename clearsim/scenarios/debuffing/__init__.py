"""When each bank empties its account buffers (Peffer, Rijvordt and Telgen)."""

from clearsim.scenarios.debuffing.scenario import Debuffing

__all__ = ["Debuffing"]
