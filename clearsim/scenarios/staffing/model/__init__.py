"""Defines a staffing model's settings and plans, and simulates and scores one replication."""
