"""A real three-node Hadoop cluster on one Linux machine, without root or containers."""
