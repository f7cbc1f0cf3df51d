"""The event core: draw a workload, schedule it on an engine, score the schedule."""
