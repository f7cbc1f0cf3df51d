"""The third stage: from a schedule to lateness, waits and busy time."""
