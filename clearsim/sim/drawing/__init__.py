"""Draws all random inputs of a simulation run, before any of its tasks is scheduled."""
