"""Names and ids, orderings, partitions, the prepared graph and generators."""
