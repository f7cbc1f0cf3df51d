"""Lower bounds on the cost of any feasible plan."""
