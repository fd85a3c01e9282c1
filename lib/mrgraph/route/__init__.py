"""How a run will go: its options, the description of its source, and the route that is chosen from those."""
