"""Assign named people to a plan's shifts, date by date."""
