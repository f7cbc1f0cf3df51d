"""Computes lower bounds on the cost of any feasible staffing plan (docs/scenarios/bounds.md)."""
