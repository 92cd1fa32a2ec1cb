"""Assembly of the whole program from a discrete problem."""
