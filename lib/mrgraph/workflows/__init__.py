"""One file for each kind of public call, from its options to what it returns."""
