"""The front door: experiment files in, result folders and reports out."""
