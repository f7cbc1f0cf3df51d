"""From users' logs, forecasts and event logs to what a model needs."""
