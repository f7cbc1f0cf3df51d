"""Shows a summary in the terminal or as an HTML page."""
