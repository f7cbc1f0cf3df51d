"""Staffs a salabim process that a user has written, through the base class `Staffed`."""
