"""mrjob configurations for the local, hadoop and emr runners."""
