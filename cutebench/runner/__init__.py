"""Plan the runs, execute each one in isolation, and hand the rows to the store."""
