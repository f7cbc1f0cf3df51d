"""Computes lateness, waits and busy time from a schedule, which is a replication's last stage."""
