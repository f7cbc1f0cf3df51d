"""Builds the tables, sentences and charts of a staffing run or a fit."""
