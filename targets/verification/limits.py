"""What a check may spend, and what it may leave out."""

MAX_ROWS = 2**20
MAX_WORK = 2 * 10**10  # in the machine's units, which are about a nanosecond each
MAX_OP_GATES, MAX_OP_ROWS, MAX_OP_WORK = 2 * 10**6, 2**14, 4 * 10**8
MAX_ALL_OPS_WORK = 3 * 10**10
LINE_WORK, GATE_WORK = 500, 3000  # to write a line, or a lowered gate, and read it
STAND_IN_WORK = 10**8  # an op whose check takes more is not run again in each of its callers
CUTOFF = 1e-10  # of the largest amplitude: a tenth of the least epsilon
