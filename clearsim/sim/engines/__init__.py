"""Schedules a workload's tasks on a roster's workers, which is a replication's second stage."""
