"""Compare what plans promised for past weeks with what those weeks brought."""
