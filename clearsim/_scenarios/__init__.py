"""One package a problem, and what they share. A scenario never prints or writes."""
