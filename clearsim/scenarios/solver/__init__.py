"""The only code that calls the LP solver, HiGHS."""
