"""Run an experiment or a sweep, here or on a cluster."""
