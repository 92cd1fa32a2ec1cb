"""From a spec to a symbolic linear problem."""
