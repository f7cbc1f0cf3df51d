"""Ranking alternatives on several criteria with ELECTRE III (Damaskos and Kalfakakou, 2005)."""

from clearsim.scenarios.electre.scenario import Electre

__all__ = ["Electre"]
