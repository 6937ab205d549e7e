"""The data link after a sweep: what is sent on it, and how it is scored."""
