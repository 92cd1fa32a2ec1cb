"""Many estimates into one CSV file that can be resumed."""
