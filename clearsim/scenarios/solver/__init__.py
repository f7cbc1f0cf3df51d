"""Interfaces to HiGHS, the solver of linear and integer programs. No other package calls it."""
