"""The `electre` scenario: ranking alternatives on several criteria with ELECTRE III."""

from clearsim.scenarios.electre.scenario import Electre

__all__ = ["Electre"]
