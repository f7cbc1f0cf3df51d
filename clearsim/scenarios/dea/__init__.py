"""Relative efficiency by data envelopment analysis (Damaskos and Kalfakakou, 2005)."""

from clearsim.scenarios.dea.scenario import Dea

__all__ = ["Dea"]
