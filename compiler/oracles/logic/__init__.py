"""Classical functions of a register, at one And for each product of two parities."""
