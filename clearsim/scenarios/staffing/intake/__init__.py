"""Turns users' logs, forecasts and event logs into the settings of a staffing model."""
