"""Combine pairs of calls that can be brought next to each other."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

from pdeq.compiler.ir.core import Apply, Body, Repeat, Statement, inverted
from pdeq.passes.rewriting.effects import Effects, effects

WINDOW = 256  # how far a call looks for its partner, which keeps passes linear in time


@dataclass(frozen=True)
class Peephole:
    """Calls with equal keys are offered to `combine`. It returns what replaces the two, which is
    at most one call with the same key, or None to leave them."""

    key: Callable[[Apply], Hashable | None]
    combine: Callable[[Apply, Apply], tuple[Apply, ...] | None]

    def along(self, body: Iterable[Statement]) -> Body:
        kept: list[Statement | None] = []
        places: dict[Hashable, list[tuple[int, Apply]]] = {}
        for statement in body:
            if not isinstance(statement, Apply) or (key := self.key(statement)) is None:
                kept.append(statement)
                continue
            earlier = places.setdefault(key, [])
            if earlier and can_move_back(statement, kept, earlier[-1][0]):
                place, partner = earlier[-1]
                if (result := self.combine(partner, statement)) is not None:
                    earlier[-1:] = [(place, call) for call in result]
                    kept[place] = result[0] if result else None
                    while kept and kept[-1] is None:
                        kept.pop()
                    continue
            earlier.append((len(kept), statement))
            kept.append(statement)
        return tuple(statement for statement in kept if statement is not None)

    def around(self, repeat: Repeat) -> Body:
        """Combines the end of each round with the start of the next: (f M l)^k is
        f (M l f)^k f^-1. That costs two calls, so it needs enough rounds to gain."""
        body = list(repeat.body)
        peeled: list[Statement] = []
        while found := self._seam(body, repeat.count):
            first, last, result = found
            body[last : last + 1] = result
            peeled.append(body.pop(first))
        if not peeled:
            return (repeat,)
        return (*peeled, Repeat(repeat.count, tuple(body)), *inverted(peeled))

    def _seam(self, body: list[Statement], count: int) -> tuple[int, int, Body] | None:
        starts = self._exposed(body, range(len(body)))
        for key, (last, end) in self._exposed(body, reversed(range(len(body)))).items():
            first, start = starts.get(key, (last, end))
            result = self.combine(end, start) if first < last else None
            if result is not None and count > 1 + len(result):
                return first, last, result
        return None

    def _exposed(
        self, body: list[Statement], order: Iterable[int]
    ) -> dict[Hashable, tuple[int, Apply]]:
        """The calls that commute with all those before them in this order."""
        found: dict[Hashable, tuple[int, Apply]] = {}
        passed = Effects()
        for place in islice(order, WINDOW // 8):
            call = body[place]
            free = effects(call).commutes(passed)
            if free and isinstance(call, Apply) and (key := self.key(call)) is not None:
                found.setdefault(key, (place, call))
            passed = passed.then(effects(call))
        return found


def can_move_back(statement: Statement, kept: Sequence[Statement | None], place: int) -> bool:
    """Whether the statement commutes with everything in `kept` after `place`."""
    if len(kept) - place > WINDOW:
        return False
    own = effects(statement)
    later = (kept[index] for index in range(len(kept) - 1, place, -1))
    return all(other is None or own.commutes(effects(other)) for other in later)
