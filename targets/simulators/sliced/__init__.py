"""Run gates on 64 basis states at a time, with the phase gradient held as an eigenstate."""
