"""Computes lower bounds on the cost of any feasible plan, as docs/scenarios/bounds.md explains."""
