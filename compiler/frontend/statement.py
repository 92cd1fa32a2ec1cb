"""A problem as it was given, before any of it is read."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import sympy

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.frontend.text import as_text


@dataclass(frozen=True)
class Statement:
    equation: str
    domain: Mapping[str, Any]
    boundary: Mapping[str, Any]
    parameters: Mapping[str, Any]
    data: Mapping[str, Any]
    initial: Any

    @property
    def conditions(self) -> list[str]:
        """The boundary conditions that are equations, as far as they can be made out."""
        groups = (v if isinstance(v, list | tuple) else [v] for v in self.boundary.values())
        given = [each for group in groups for each in group if isinstance(each, str | sympy.Basic)]
        try:
            return [text for text in map(as_text, given) if "=" in text]
        except PdeqError:
            return []
