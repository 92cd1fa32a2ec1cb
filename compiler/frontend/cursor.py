"""A place in a list of tokens, and refusals that point at it."""

from collections.abc import Iterator
from contextlib import contextmanager

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend.tokens import Token, located

MAX_NESTING = 40


class Cursor:
    def __init__(self, text: str, tokens: list[Token]) -> None:
        self.text, self.tokens, self.at, self._depth = text, tokens, 0, 0

    @property
    def next(self) -> Token:
        return self.tokens[self.at]

    def take(self) -> Token:
        self.at += 1
        return self.tokens[self.at - 1]

    def accept(self, *signs: str) -> str | None:
        return self.take().text if self.next.kind == "sign" and self.next.text in signs else None

    def expect(self, sign: str) -> None:
        if not self.accept(sign):
            raise self.unexpected(f"'{sign}'")

    def finish(self) -> None:
        if self.next.kind != "end":
            raise self.unexpected("the end")

    def refusal(self, message: str, token: Token | None = None) -> PdeqError:
        return located(message, self.text, (token or self.next).position)

    def unexpected(self, wanted: str) -> PdeqError:
        if self.at_decimal_comma():
            return self.refusal("A comma is ambiguous here. Write a decimal with a point.")
        found = f"'{self.next.text}'" if self.next.text else "the end"
        return self.refusal(f"Expected {wanted}, but found {found}.")

    def at_decimal_comma(self) -> bool:
        if self.next.text != ",":
            return False
        before, after = self.tokens[self.at - 1], self.tokens[self.at + 1]
        return before.kind == after.kind == "number" and not after.after_space

    @contextmanager
    def nested(self) -> Iterator[None]:
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise self.refusal(f"This is nested beyond the limit of {MAX_NESTING} levels.")
        yield
        self._depth -= 1
