"""Progress bars for long work. They show on a terminal or in a notebook, after a second."""

import sys
from collections.abc import Iterable
from typing import TypeVar

from tqdm import tqdm

Item = TypeVar("Item")


def progress(items: Iterable[Item], label: str, total: int | None = None) -> Iterable[Item]:
    if type(sys.stderr).__module__.startswith("ipykernel."):
        # Text, since a widget would be made for each of many short loops. Errors show in red.
        return tqdm(items, desc=label, total=total, delay=1.0, leave=False, file=sys.stdout)
    return tqdm(items, desc=label, total=total, delay=1.0, leave=False, disable=None)
