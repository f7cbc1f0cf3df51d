"""Backtests staffing: makes plans for past weeks, and replays those weeks' real arrivals."""
