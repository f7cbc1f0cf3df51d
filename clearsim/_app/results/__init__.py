"""Writes, opens and analyzes result folders."""
