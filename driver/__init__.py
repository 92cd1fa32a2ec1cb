"""A compiler from a PDE to a fault-tolerant quantum program."""
