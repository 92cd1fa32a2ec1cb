"""The front end, the numerics, the IR and its ops."""
