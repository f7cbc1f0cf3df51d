"""Implements the commands, which turn experiment files into result folders and reports."""
