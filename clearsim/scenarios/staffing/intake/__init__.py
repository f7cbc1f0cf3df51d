"""Reads users' logs, forecasts and event logs, and turns them into a model's settings."""
