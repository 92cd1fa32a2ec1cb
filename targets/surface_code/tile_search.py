"""The router's breadth-first search, compiled, for floors whose masks are long.

It visits one tile at a time, so its cost does not grow with the tiles that it never reaches.
"""

import numpy as np

from pdeq.targets.simulators.compiling import cached_kernel


def shortest_tree(size: int, stride: int, start: int, goals: int, free: int, any_one: bool) -> int:
    """The same tree as `Router.tree`, for masks of up to `size` bytes."""
    tree = bytearray(size)
    found = _search(
        start.to_bytes(size, "little"),
        goals.to_bytes(size, "little"),
        free.to_bytes(size, "little"),
        tree,
        stride,
        any_one,
    )
    return (int.from_bytes(tree, "little") or start) if found else 0


@cached_kernel
def _search(
    start: bytes, goals: bytes, free: bytes, tree: bytearray, stride: int, any_one: bool
) -> bool:
    size = 8 * len(tree)
    depth = np.zeros(size, np.int16)  # 1 at the start, and 0 where the search has not been
    queue, reached = np.empty(size, np.int32), np.empty(size, np.int32)
    tail = wanted = 0
    for byte in range(len(tree)):
        if start[byte] | goals[byte]:
            for bit in range(8):
                wanted += goals[byte] >> bit & 1
                if start[byte] >> bit & 1:
                    queue[tail], depth[8 * byte + bit] = 8 * byte + bit, 1
                    tail += 1

    head, count, level = 0, 0, 1
    while count < wanted:
        if head == tail:
            return False
        level, stop = level + 1, tail
        for index in range(head, stop):
            for move in (-1, 1, -stride, stride):
                tile = queue[index] + move
                if 0 <= tile < size and free[tile >> 3] >> (tile & 7) & 1 and not depth[tile]:
                    queue[tail], depth[tile] = tile, level
                    tail += 1
                    if goals[tile >> 3] >> (tile & 7) & 1:
                        reached[count] = tile
                        count += 1
        head = stop
        if any_one and count:
            for index in range(count):
                reached[0] = min(reached[0], reached[index])
            count = wanted = 1

    # Back from the deepest goals. The queue now holds the tree, and `tips` the layer before.
    tips = tail = 0
    for layer in range(level, 0, -1):
        first = tail
        while count and depth[reached[count - 1]] == layer:
            count -= 1
            queue[tail] = tile = reached[count]
            tree[tile >> 3] |= 1 << (tile & 7)
            tail += 1
        for index in range(tips, first):
            parent, joined = -1, False
            for move in (stride, -stride, 1, -1):  # the last that fits is taken
                tile = queue[index] + move
                if 0 <= tile < size and depth[tile] == layer:
                    parent = tile
                    if tree[tile >> 3] >> (tile & 7) & 1:
                        joined = True
            if (first - tips == 1 or not joined) and not tree[parent >> 3] >> (parent & 7) & 1:
                tree[parent >> 3] |= 1 << (parent & 7)
                queue[tail] = parent
                tail += 1
        tips = first
        for index in range(first + 1, tail):  # few, and nearly in order
            while index > first and queue[index - 1] > queue[index]:
                queue[index - 1], queue[index] = queue[index], queue[index - 1]
                index -= 1
    return True
