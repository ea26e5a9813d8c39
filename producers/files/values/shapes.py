"""The shapes of a column's cells. Every time in a column may differ, but they are nearly all written alike."""

from collections.abc import Collection

_DIGITS_TO_ZERO = bytes.maketrans(b"123456789", b"0" * 9)


def shapes_of(cells: Collection[str]) -> set[str]:
    """The distinct texts that the cells become when each digit is written as 0."""
    shapes = ("\n".join(cells) + "\n").encode().translate(_DIGITS_TO_ZERO)
    first = shapes[: shapes.find(b"\n") + 1]
    if cells and shapes == first * len(cells):
        return {first[:-1].decode()}
    lines = shapes.decode().split("\n")[:-1]
    return set(lines) if len(lines) == len(cells) else {cell.translate(_DIGITS_TO_ZERO) for cell in cells}
