"""Ways to invert a block-encoding, one file each."""
