"""What is computed: one file a program."""
