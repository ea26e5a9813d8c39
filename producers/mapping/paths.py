"""Paths inside a JSON document, as in `book.bids.0.price`. A `*` stands for each item of a list."""

from collections.abc import Iterator, Sequence
from typing import Any

from schemas import limits

Path = tuple[str, ...]


def parse_path(text: str) -> Path:
    return tuple(text.split("."))


def find(node: Any, path: Path, indices: tuple[int, ...] = ()) -> Iterator[tuple[tuple[int, ...], Any]]:
    """Each value at the path, with the index that each `*` stood for."""
    if not path:
        yield indices, node
        return
    step, rest = path[0], path[1:]
    if isinstance(node, dict):
        if step in node:
            yield from find(node[step], rest, indices)
        elif (dotted := ".".join(path)) in node:
            yield indices, node[dotted]
    elif isinstance(node, list):
        if step == "*":
            for index, item in enumerate(node):
                yield from find(item, rest, (*indices, index))
        elif step.isdecimal() and int(step) < len(node):
            yield from find(node[int(step)], rest, indices)


def remove(document: Any, path: Path) -> None:
    """Deletes the object key at the path, wherever it is found."""
    for _, parent in find(document, path[:-1]):
        if isinstance(parent, dict):
            parent.pop(path[-1], None)


def put(document: dict[str, Any], path: Path, indices: Sequence[int], value: Any) -> None:
    """Sets the value at the path, with `indices` for its stars. It makes or replaces the containers on the way."""
    stars = iter(indices)
    steps = [_list_index(step, stars) for step in path[1:]]
    node: Any = document
    place: str | int = path[0]
    for step in steps:
        kind = list if isinstance(step, int) else dict
        if not isinstance(node.get(place) if isinstance(node, dict) else node[place], kind):
            node[place] = kind()
        node, place = node[place], step
        if isinstance(step, int):
            node.extend([None] * (step + 1 - len(node)))
    node[place] = value


def put_everywhere(document: dict[str, Any], path: Path, value: Any) -> None:
    """Sets the value at the path, where a `*` stands for each item that the list already has."""
    through_last_star = max((number for number, step in enumerate(path, 1) if step == "*"), default=0)
    for indices, _ in list(find(document, path[:through_last_star])):
        put(document, path, indices, value)


def _list_index(step: str, stars: Iterator[int]) -> str | int:
    if step == "*":
        return next(stars)
    return int(step) if step.isdecimal() and int(step) < limits.RESTING_ORDERS else step
