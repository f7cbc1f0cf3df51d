"""Show a summary in the terminal or as a page."""
