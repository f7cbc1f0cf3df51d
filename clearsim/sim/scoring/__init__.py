"""Measures lateness, waits and busy time from the task times of a finished simulation run."""
