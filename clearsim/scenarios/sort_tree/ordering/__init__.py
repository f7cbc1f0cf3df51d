"""Arranges a sort tree's pockets and sorter runs, so that little value misses its deadline."""
