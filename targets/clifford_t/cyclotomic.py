"""The ring Z[w], with w = exp(i pi/4), and its norm equation |t|^2 = x."""

import math

from sympy import factorint, isprime, primorial, sqrt_mod

Cyclotomic = tuple[int, int, int, int]  # the coefficients of 1, w, w^2 and w^3
ZERO, ONE, OMEGA = (0, 0, 0, 0), (1, 0, 0, 0), (0, 1, 0, 0)
SQUARE_ROOTS = {3: ((0, 1, 0, 1), -2), 5: ((0, 0, 1, 0), -1), 7: ((0, 1, 0, -1), 2)}
SMALL_PRIMES = int(primorial(200))
EASY_TO_FACTOR = 2**44  # a bound on size, not on time, so that the outcome never varies


def plus(x: Cyclotomic, y: Cyclotomic) -> Cyclotomic:
    return x[0] + y[0], x[1] + y[1], x[2] + y[2], x[3] + y[3]


def minus(x: Cyclotomic, y: Cyclotomic) -> Cyclotomic:
    return x[0] - y[0], x[1] - y[1], x[2] - y[2], x[3] - y[3]


def times(x: Cyclotomic, y: Cyclotomic) -> Cyclotomic:
    (a, b, c, d), (e, f, g, h) = x, y
    return (
        a * e - b * h - c * g - d * f,
        a * f + b * e - c * h - d * g,
        a * g + b * f + c * e - d * h,
        a * h + b * g + c * f + d * e,
    )


def conjugate(x: Cyclotomic) -> Cyclotomic:
    return x[0], -x[3], -x[2], -x[1]


def twin(x: Cyclotomic) -> Cyclotomic:
    """x with sqrt(2) turned to -sqrt(2)."""
    return x[0], -x[1], x[2], -x[3]


def abs_squared(x: Cyclotomic) -> Cyclotomic:
    """|x|^2. Like every real element it is (a, b, 0, -b), which stands for a + b sqrt(2)."""
    return times(x, conjugate(x))


def with_abs_squared(x: Cyclotomic) -> Cyclotomic | None:
    """A t with |t|^2 = x for a real x, or None if there is none or x is hard to factor."""
    if x == ZERO:
        return ZERO
    norm = x[0] ** 2 - 2 * x[1] ** 2
    if x[0] < 0 or norm < 0:
        return None
    rough = norm
    while (common := math.gcd(rough, SMALL_PRIMES)) > 1:
        rough //= common
    if rough % 8 == 7 or (rough > EASY_TO_FACTOR and not isprime(rough)):
        return None
    powers = {**factorint(norm // rough), **factorint(rough)}
    if any(p % 8 == 7 and power % 2 for p, power in powers.items()):
        return None
    t: Cyclotomic = ONE
    for prime in map(_prime_above, sorted(map(int, powers))):
        for factor in (prime, twin(prime)):
            while (split := _divide(x, abs_squared(factor)))[1] == ZERO:
                x, t = split[0], times(t, factor)
    if x[0] ** 2 - 2 * x[1] ** 2 != 1:
        return None
    while x != ONE:  # what is left is an even power of the unit sqrt(2) + 1
        sign = 1 if x[1] > 0 else -1
        x, t = times(x, (3, -2 * sign, 0, 2 * sign)), times(t, (sign, 1, 0, -1))
    return t


def _prime_above(p: int) -> Cyclotomic:
    if p == 2:
        return 1, 1, 0, 0
    # An element of the ring whose square is a square modulo p too.
    element, square = (OMEGA, sqrt_mod(-1, p)) if p % 8 == 1 else SQUARE_ROOTS[p % 8]
    x, y = (p, 0, 0, 0), minus(element, (int(sqrt_mod(square, p)), 0, 0, 0))
    while y != ZERO:
        x, y = y, _divide(x, y)[1]
    return x


def _divide(x: Cyclotomic, y: Cyclotomic) -> tuple[Cyclotomic, Cyclotomic]:
    """The nearest quotient, and the remainder."""
    others = times(conjugate(y), twin(abs_squared(y)))
    norm = times(y, others)[0]
    a, b, c, d = ((2 * entry + norm) // (2 * norm) for entry in times(x, others))
    return (a, b, c, d), minus(x, times((a, b, c, d), y))
