"""A real three-node Hadoop cluster on one Linux machine, without root: on loopback, or on hosts of its own."""
