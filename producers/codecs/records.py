"""What a schema says of its documents, in the same terms for every format."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from schemas.memo import Memo

Path = tuple[str, ...]
# What a schema allows at one place, which in a union is several things. It is a function, since a type may hold itself.
Allowed = Callable[[], Sequence["Shape"]]


class Shape(NamedTuple):
    """One kind of value. With nothing given, it is text, a number or the like."""

    fields: Mapping[str, Allowed] = {}
    # Of a list, and of a map.
    items: Allowed | None = None
    entries: Allowed | None = None
    # An enum's values, as `only` gives them.
    choices: frozenset[str] | None = None


def anything() -> Sequence[Shape]:
    """What is allowed where a schema does not say."""
    return [ANYTHING]


ANYTHING = Shape(items=anything, entries=anything)
NULL = Shape(choices=frozenset({"null"}))


class Place(NamedTuple):
    """What a schema allows at a path. It has no `shapes` if no document can have a value there."""

    shapes: Sequence[Shape]
    # The values that are possible, if the schema lists them.
    choices: frozenset[str] | None
    # Whether some records of a union have the path, and others do not.
    depends_on_branch: bool


class RecordType:
    """A schema's record or message type. `at[path]` is worked out once for each path."""

    def __init__(self, name: str | None, allowed: Allowed, aliases: Sequence[str] = ()) -> None:
        self.name = name
        self.at = Memo(self._place, 1000)
        self._allowed = allowed
        self._short_names = {each.rpartition(".")[2] for each in (name, *aliases) if each}

    def was_perhaps_named(self, name: str) -> bool:
        """Whether the name is this record's or one of its aliases, but for the namespace."""
        return name.rpartition(".")[2] in self._short_names

    def lacks(self, within: Path, path: Path, document: Any) -> bool:
        """Whether a document that is at `within` cannot have a value at the path, by the branches that it is of."""
        place = self.at[within + path]
        if place.depends_on_branch and place.shapes:
            return _branch_lacks(self.at[within].shapes, path, document)
        return not place.shapes

    def _place(self, path: Path) -> Place:
        shapes, depends_on_branch = self._allowed(), False
        for number, step in enumerate(path):
            if dotted := [shape.fields[rest] for shape in shapes if (rest := ".".join(path[number:])) in shape.fields]:
                depends_on_branch |= len(dotted) < sum(bool(shape.fields) for shape in shapes)
                shapes = [shape for allowed in dotted for shape in allowed()]
                break
            depends_on_branch |= sum(bool(shape.fields) for shape in shapes) > 1
            shapes = _inside(shapes, step)
        listed = [shape.choices for shape in shapes if shape.choices is not None]
        choices = frozenset().union(*listed) if len(listed) == len(shapes) else None
        return Place(shapes, choices, depends_on_branch)


def _inside(shapes: Sequence[Shape], step: str) -> list[Shape]:
    def allowed(shape: Shape) -> Allowed | None:
        if step == "*":
            return shape.items
        return shape.fields.get(step) or shape.entries or (shape.items if step.isdecimal() else None)

    return [inner for each in filter(None, map(allowed, shapes)) for inner in each()]


def _branch_lacks(shapes: Sequence[Shape], path: Path, node: Any) -> bool:
    """A decoded document does not name its branch, so an object is taken to be of those that have all its fields."""
    if not path:
        return False
    step, rest = path[0], path[1:]
    if isinstance(node, list):
        inner = _inside(shapes, step)
        items = node if step == "*" else node[int(step) :][:1] if step.isdecimal() else []
        return any(_branch_lacks(inner, rest, item) for item in items)
    if not isinstance(node, dict):
        return False
    shapes = [shape for shape in shapes if shape.entries or node.keys() <= shape.fields.keys()] or shapes
    if step in node:
        return _branch_lacks(_inside(shapes, step), rest, node[step])
    return not any(shape.entries or shape.fields.keys() & {step, ".".join(path)} for shape in shapes)
