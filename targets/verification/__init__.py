"""Check the Clifford+T file that is counted: as a whole, and op by op."""
