"""What a search needs to know about a staffing model."""
