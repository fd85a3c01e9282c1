"""Java sources, compiled on first use against the Hadoop that will run them."""
