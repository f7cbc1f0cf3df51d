"""The `dea` scenario: relative efficiency by data envelopment analysis."""

from clearsim.scenarios.dea.scenario import Dea

__all__ = ["Dea"]
