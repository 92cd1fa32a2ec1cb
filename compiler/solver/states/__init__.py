"""The states from which u can be read, one file each."""
