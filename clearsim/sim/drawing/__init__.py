"""The first stage: all of a replication's randomness, as a workload and a roster."""
