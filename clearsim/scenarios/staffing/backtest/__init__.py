"""Compares the service that plans promised for past weeks with a replay of those weeks."""
