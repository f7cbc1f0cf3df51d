"""One package a problem, and what they share. A scenario returns data; it never prints or writes."""
