"""Ways to choose the diagonal preconditioner P, one file each."""
