"""Holds the two simulation engines, which give each task its start, its finish and its worker."""
