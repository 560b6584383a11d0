"""A user's file, the choice of a variable in it, and that variable as a stored array."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import Any

from numpy.typing import NDArray

from coopfeed.io._atomic import PathLike, as_path
from coopfeed.io._doubts import is_real, warn
from coopfeed.io._kinds import identify
from coopfeed.io._pairs import find_pairs, join_pairs, join_variables
from coopfeed.io._stored import Block, Shape, Stored, Variable, file_stamp, listing, same_shape
from coopfeed.io._tree import Node, flatten, select

# A name up to its last subscript, and the fields below that.
_INDEXED = re.compile(r"((?:[^{},.]*\{[\d, ]*\})+)(?:/[^{},.]+)?")


class Container:
    """The variables of one file. Each is looked at only when it is needed."""

    def __init__(self, path: PathLike) -> None:
        given = as_path(path)
        if not given.exists():
            raise FileNotFoundError(f"{given} does not exist")
        if given.is_dir():
            raise IsADirectoryError(f"{given} is a folder, not a file")
        if not given.is_file():
            raise OSError(f"{given} is a device or a pipe: save its data to a file first")
        self.name = str(given)
        self.path = given.absolute()
        self.stamp = file_stamp(self.path)
        self.kind, self._roots = identify(self.path)
        self._nodes: dict[str, Node] = {}
        self._found: dict[str, dict[str, Variable]] = {}

    def _node(self, root: str) -> Node:
        if root not in self._nodes:
            self._nodes[root] = self._roots[root]()
        return self._nodes[root]

    def _under(self, root: str) -> dict[str, Variable]:
        """The variables under a top-level name, or under one cell such as ``runs{2}``."""
        top = root if root in self._roots else re.split("[/{]", root)[0]
        if root not in self._found and top in self._roots:
            self._found[root] = flatten(root, select(self._node(top), top, root, self.name))
        return self._found.get(root, {})

    def _root_of(self, name: str) -> str:
        top = name if name in self._roots else name.partition("/")[0]
        if top in self._roots and name in self._under(top):
            return top
        if indexed := _INDEXED.fullmatch(name):
            return indexed[1]
        return top if top in self._roots else ""

    def get(self, name: str) -> Variable | None:
        return self._under(self._root_of(name)).get(name)

    def names_beside(self, name: str) -> list[str]:
        """The names at the top level, and those that are loaded along with ``name``."""
        return list(dict.fromkeys([*self._roots, *self._under(self._root_of(name))]))

    def variables(self) -> dict[str, Variable]:
        return {name: found for root in self._roots for name, found in self._under(root).items()}

    def label(self, name: str) -> str:
        return self.name if self.kind in ("npy", "text") else f"{name!r} in {self.name}"

    def choose(self, variable: str | None, preferred: str | None = None) -> tuple[str, Variable]:
        """Find the numeric variable of that name, or the only one that could be meant."""
        if variable is None:
            name, found = self._only(self.variables(), preferred)
        else:
            name, found = self._named(variable, preferred)
        if found.kind in ("text", "other"):
            raise ValueError(f"{self.label(name)} is not an array of numbers {found}")
        return name, found

    def _named(self, variable: str, preferred: str | None) -> tuple[str, Variable]:
        if not isinstance(variable, str):
            raise TypeError(f"variable must be a name, got {variable!r}")
        plain = variable.strip("/")
        spelled = re.sub(r"[({]([\d, ]+)[)}]", r"{\1}", plain.replace(".", "/"))
        for name in (variable, spelled, plain):
            if found := self.get(name):
                return name, found
        if self.kind in ("npy", "text"):
            raise ValueError(f"{self.name} holds one unnamed array: drop variable={variable!r}")
        if len(parts := re.split(r",(?![\d, ]*[)}])", variable)) == 2:
            (first, real), (second, imag) = (self.choose(part.strip()) for part in parts)
            return f"{first},{second}", join_variables(first, second, real, imag, self.name)
        known = {**self.variables(), **self._under(self._root_of(spelled))}
        for pair, stem in find_pairs(known).items():
            if stem == spelled:
                return self._named(",".join(pair), None)
        if inside := {name: v for name, v in known.items() if name.startswith(f"{spelled}/")}:
            return self._only(inside, preferred)
        held = _describe(known) or "nothing"
        raise ValueError(f"{self.name} has no array variable={variable!r}; it holds {held}")

    def candidates(self, among: Mapping[str, Variable]) -> dict[str, Variable]:
        """The variables that could be the data, with real and imaginary parts joined."""
        numeric = {name: v for name, v in among.items() if v.kind in ("array", "cell")}
        numeric = join_pairs(numeric, self.name)
        # Settings stored beside the data are scalars and vectors.
        matrices = {name: v for name, v in numeric.items() if sum(n > 1 for n in v.shape) > 1}
        vectors = {name: v for name, v in numeric.items() if math.prod(v.shape) > 1}
        return matrices or vectors or numeric

    def _only(self, among: Mapping[str, Variable], preferred: str | None) -> tuple[str, Variable]:
        candidates = self.candidates(among)
        liked = {name: v for name, v in candidates.items() if re.search(preferred or "", name)}
        if len(choices := liked or candidates or among) == 1:
            return next(iter(choices.items()))
        if not candidates:
            known = _describe(among) or "no variables"
            raise ValueError(f"{self.name} has no array of numbers; it holds {known}")
        is_pair = len(choices) == 2 and len({found.shape for found in choices.values()}) == 1
        parts = f", or give {','.join(choices)} if they are real and imaginary parts" * is_pair
        raise ValueError(
            f"{self.name} holds several arrays: {_describe(choices)}; "
            f"choose one with variable (--variable){parts}"
        )


class FileArray(Stored):
    """One variable of a file. It pickles by path, and notices if the file has changed.

    Args:
        container: The file.
        variable: Its name, or None for the only candidate.
        shape: Keep only the cells of this shape.
        flat: Give a cell array one axis, in MATLAB's linear order.
        remedy: What to tell the user about ragged cells.
        preferred: A pattern for the name, which decides among several candidates.
    """

    is_file = True

    def __init__(
        self,
        container: Container,
        variable: str | None,
        *,
        shape: Shape | None = None,
        flat: bool = False,
        remedy: str = "they must all have one shape",
        preferred: str | None = None,
    ) -> None:
        self.variable = container.choose(variable, preferred)[0]
        self.path, self.stamp = container.path, container.stamp
        self.label = container.label(self.variable)
        self._selection = shape, flat, remedy
        stored = self._load(container)
        self.shape, self.is_matlab = stored.shape, stored.is_matlab
        self.cell_ndim, self.levels = stored.cell_ndim, stored.levels
        self._stored: Stored | None = stored
        self._beside = container.names_beside(self.variable)
        self.neighbours = frozenset(name.lower() for name in self._beside)

    def doubt_half(self) -> None:
        """Warn if this is only the real or the imaginary part of what the file holds."""
        for pair in find_pairs(self._beside):
            if self.variable in pair and is_real(self):
                warn(
                    f"{self.label} looks like one part of complex numbers: "
                    f"to read both, set variable (--variable) to {','.join(pair)}"
                )

    def _load(self, container: Container) -> Stored:
        shape, flat, remedy = self._selection
        found = container.choose(self.variable)[1]
        if shape is not None and found.kind == "array" and not same_shape(found.shape, shape):
            raise ValueError(
                f"shape={shape} selects cells, but {self.label} is one {found} array; "
                "reshape (--reshape) unfolds flattened rows"
            )
        stored: Stored
        if found.kind == "cell":
            if "/" not in self.variable:
                remedy += f", or choose one with variable (--variable): {self.variable}{{1}}"
            stored = found.load().stack(self.label, shape, flat=flat, remedy=remedy)
        else:
            stored = found.load()
        return stored

    def fetch(self, block: Block) -> NDArray[Any]:
        stored = self._stored
        if stored is None or not stored.is_loaded:
            if not self.path.exists():
                raise FileNotFoundError(f"{self.path} was moved or deleted while still in use")
            if file_stamp(self.path) != self.stamp:
                raise OSError(f"{self.path} has changed since it was opened: open it again")
        if stored is None:  # threads that race here each load the same thing
            stored = self._stored = self._load(Container(self.path))
        return stored.fetch(block)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_stored": None, "_beside": [], "neighbours": frozenset()}


def _describe(variables: Mapping[str, Variable]) -> str:
    return listing([f"{name!r} {found}" for name, found in variables.items()])
