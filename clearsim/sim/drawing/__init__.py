"""Draws all random inputs of a replication, which is its first stage."""
