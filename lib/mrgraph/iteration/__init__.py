"""The loop and its checkpoint."""
