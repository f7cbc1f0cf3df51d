"""Runs an experiment or a sweep, on this machine or on a cluster."""
