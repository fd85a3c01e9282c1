"""Follows a route to its result. It chooses nothing: where a route fails, it raises a Setback."""
