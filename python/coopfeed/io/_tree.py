"""Nested structs, groups and cells, flattened to variables with names such as ``raw/H``."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from coopfeed.io._stored import Cells, Shape, Variable

MAX_DEPTH = 32
TOO_DEEP = Variable.other("nested too deeply")


@dataclass(frozen=True)
class CellNode:
    grid: Shape
    items: list[Node]  # in MATLAB's linear order
    levels: Shape = ()  # the lengths of the nested lists that were merged into this one


Node: TypeAlias = "Variable | CellNode | dict[str, Node]"


def flatten(name: str, node: Node) -> dict[str, Variable]:
    """List the variables under ``node``. A field of many structs becomes one cell array."""
    if isinstance(node, Variable):
        return {name: node}
    if isinstance(node, dict):
        nested = [flatten(f"{name}/{field}", child) for field, child in node.items()]
        return {key: value for found in nested for key, value in found.items()}
    grid, items = node.grid, node.items
    levels = node.levels or (len(items),)
    if not items:
        return {name: Variable("text", grid, lambda: np.empty(grid, dtype=str))}
    structs = [item for item in items if isinstance(item, dict)]
    if len(structs) == len(items):
        shared = [field for field in structs[0] if all(field in struct for struct in structs)]
        return flatten(name, {f: replace(node, items=[one[f] for one in structs]) for f in shared})
    cells = [item for item in items if isinstance(item, CellNode)]
    if len(cells) == len(items):
        inner = [item for cell in cells for item in cell.items]
        is_even = len({len(cell.items) for cell in cells}) == 1
        levels = (*levels, len(cells[0].items)) if is_even else (1, len(inner))
        grid = cells[0].grid if len(cells) == 1 else (len(inner), 1)
        return flatten(name, CellNode(grid, inner, levels))
    leaves = [item for item in items if isinstance(item, Variable)]
    kinds = {leaf.kind for leaf in leaves} if len(leaves) == len(items) else set()
    if kinds == {"array"}:
        shape = grid + max((leaf.shape for leaf in leaves), key=math.prod)
        return {
            name: Variable("cell", shape, lambda: Cells(grid, [x.load() for x in leaves], levels))
        }
    if kinds == {"text"} and all(leaf.shape == () for leaf in leaves):
        return {
            name: Variable(
                "text", grid, lambda: np.array([x.load() for x in leaves]).reshape(grid, order="F")
            )
        }
    return {name: Variable.other("cells that do not all hold numbers")}


def select(node: Node, top: str, name: str, file: str) -> Node:
    """Follow a name such as ``runs{2}/user{1,3}`` down from the variable ``top``."""
    for step in re.finditer(r"/([^/{]+)|\{([^}]*)\}", name[len(top) :]):
        reached = f"{name[: len(top) + step.start()]!r} in {file}"
        if step[1] is None:
            node = _element(node, step[2], reached)
        elif isinstance(node, dict) and step[1] in node:
            node = node[step[1]]
        elif isinstance(node, CellNode):
            raise ValueError(f"{reached} holds cells: choose one, as in {{1}}, before {step[1]!r}")
        else:
            raise ValueError(f"{reached} has no field {step[1]!r}")
    return node


def _element(node: Node, subscripts: str, label: str) -> Node:
    if isinstance(node, Variable):
        raise ValueError(f"{label} is no cell array, so {{{subscripts}}} selects nothing")
    if isinstance(node, dict):  # an array of structs is a struct of cell arrays
        fields = [child for child in node.values() if isinstance(child, CellNode)]
        if len(fields) == len(node) and len({field.grid for field in fields}) == 1:
            return {field: _element(child, subscripts, label) for field, child in node.items()}
        node = CellNode((1, 1), [node])
    indices = [int(word) - 1 if word.strip().isdecimal() else -1 for word in subscripts.split(",")]
    sizes = node.grid if len(indices) > 1 else (len(node.items),)
    if len(indices) != len(sizes) or not all(
        0 <= i < n for i, n in zip(indices, sizes, strict=True)
    ):
        raise ValueError(
            f"{label} has {'×'.join(map(str, node.grid))} cells, counted from 1: "
            f"there is no {{{subscripts}}}"
        )
    return node.items[int(np.ravel_multi_index(indices, sizes, order="F"))]
