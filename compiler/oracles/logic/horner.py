"""`Polynomials` as a circuit, in two forms that give the same digits."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache, partial

from pdeq.compiler.ir.core import Block, Op, Shape, Statement, registers, within
from pdeq.compiler.ir.gates import SWAP, X
from pdeq.compiler.ops.arithmetic import Add, AddSpread
from pdeq.compiler.ops.rotations.unary_iteration import xor_word
from pdeq.compiler.oracles.logic.netlist import ONE, ZERO, Bit, Netlist, Shortcut, parity
from pdeq.compiler.oracles.logic.polynomials import NOTHING, Format, Polynomials, products
from pdeq.compiler.oracles.logic.sums import BitSum


def evaluated(
    net: Netlist, name: str, function: Polynomials, fraction: Sequence[Bit], branches: Sequence[Bit]
) -> BitSum:
    """The function's value, which ends a stage. Exactly one of `branches` is 1, and chooses."""
    start, fraction = len(net.nodes), fraction[: function.digits]
    leaves = [leaf(net, branches[b], fraction[:level], i) for b, level, i in function.cells]

    def looked_up(numbers: Sequence[int], place: int) -> Bit:
        return parity(bit for bit, n in zip(leaves, numbers, strict=True) if n >> place & 1)

    residual = list(fraction[function.level :])
    for stage in reversed(range(max(function.shifts).bit_length())):
        moves = net.held(looked_up(function.shifts, stage))
        pairs = zip(residual, residual[2**stage :], strict=False)
        residual = [*(net.choose(moves, *pair) for pair in pairs), *residual[-(2**stage) :]]
    word: list[Bit] = []
    before = NOTHING
    for after, table in zip(function.formats, function.tables, strict=True):
        total = BitSum.of([looked_up(table, place) for place in reversed(range(after.digits))])
        terms = []
        for row, digit, place in products(before, after.last, function.rows):
            factor = (ONE if before.base > 0 else ZERO) if digit is None else word[digit]
            terms.append((residual[row] ^ factor ^ ONE, place - after.last))
        word, before = (total + BitSum(tuple(terms))).digits(net, after.digits, 0), after
    digits = net.owned(word[: before.digits - function.dropped], start)
    arguments = [*branches[:-1], *fraction]
    net.end_stage(name, Shortcut(start, partial(_in_place, function), arguments, digits))
    value = BitSum.of(digits, before.last + function.dropped + 1)
    return value + before.base + -(2.0**before.top)


def leaf(net: Netlist, root: Bit, digits: Sequence[Bit], number: int) -> Bit:
    """Whether `root` is 1 and the digits spell the number. Leaves of one tree share their Ands."""
    for place, digit in zip(reversed(range(len(digits))), digits, strict=True):
        upper = net.both(root, digit)
        root = upper if number >> place & 1 else root ^ upper
    return root


@lru_cache(maxsize=32)
def _in_place(function: Polynomials) -> Op:
    """It holds words only, and pays for each And twice. The data wires are the branches but the
    last, then the fraction."""
    sizes = [word.digits for word in function.formats]
    stages, choices = max(function.shifts).bit_length(), max(function.cells).branch
    result, branches, fraction, shift, *words = registers(
        sizes[-1] - function.dropped, choices, function.digits, stages, *sizes, *sizes[1:]
    )
    tables, sums = words[: len(sizes)], [words[0], *words[len(sizes) :]]
    loaded = [*shift, *(wire for table in tables for wire in table)]
    load = xor_word(list(_rows(function, choices)), len(loaded), choices + function.digits)
    compute: list[Statement] = [load(*loaded, *branches, *fraction)]
    residual = fraction[function.level :]
    for stage, moves in zip(reversed(range(stages)), shift, strict=True):
        pairs = zip(residual, residual[2**stage :], strict=False)
        compute += [SWAP(*pair).when(moves) for pair in pairs]
    for step in range(1, len(sizes)):
        before, after = function.formats[step - 1 : step + 1]
        compute += _product(before, after, function.rows, sums[step - 1], residual, sums[step])
        compute.append(Add(sizes[step])(*tables[step], *sums[step]))
    copies = [X(target).when(wire) for target, wire in zip(result, sums[-1], strict=False)]
    shape = Shape(len(result), choices + function.digits)
    return Block("HORNER", shape, (within(compute, copies),))


def _rows(function: Polynomials, choices: int) -> Iterator[tuple[int, int, int]]:
    """For each cell, the address bits that it fixes, their values, and its shift and tables."""
    for i, (branch, level, index) in enumerate(function.cells):
        word, free = function.shifts[i], function.digits - level
        for own, table in zip(function.formats, function.tables, strict=True):
            word = word << own.digits | table[i]
        chosen = 2**choices >> branch + 1
        mask = (2**choices - max(chosen, 1)) << level | 2**level - 1
        yield mask << free, (chosen << level | index) << free, word


def _product(
    before: Format,
    after: Format,
    rows: int,
    word: Sequence[int],
    residual: Sequence[int],
    total: Sequence[int],
) -> Iterator[Statement]:
    """Into a total that starts at zero. The least rows go first, so that carries stop early."""
    addends: dict[tuple[bool, int], dict[int, int]] = defaultdict(dict)
    for row, digit, place in products(before, after.last, rows):
        if place < after.top:
            key = (False, row == rows - 1) if digit is None else (True, row)
            addends[key][place - after.last] = residual[row] if digit is None else word[digit]
    most = 0
    for (of_word, row), wires in sorted(addends.items(), key=lambda item: max(item[1])):
        most += sum(2**place for place in wires)
        size, sources = min(most.bit_length(), len(total)), list(wires.values())
        spread = tuple(sources.index(wires[p]) if p in wires else None for p in range(size)[::-1])
        flips = [X(wire).when((residual[row], False)) for wire in sources if of_word]
        flips += [X(wire) for wire in sources if not of_word and before.base < 0]
        yield within(flips, [AddSpread(len(sources), spread)(*sources, *total[-size:])])
