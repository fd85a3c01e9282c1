"""One mrjob job a file. The runner finds a job by its strategy's name."""
