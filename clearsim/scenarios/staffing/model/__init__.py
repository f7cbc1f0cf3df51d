"""A staffing model: its settings, its plans, and one replication of a plan."""
