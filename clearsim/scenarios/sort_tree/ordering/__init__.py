"""The paper's steps 3 to 5: group each pass's endpoints, and order the set-ups, for deadlines."""
