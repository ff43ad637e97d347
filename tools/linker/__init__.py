"""Making the firmware small enough for an STM32 before it is compiled. It imports nothing else of ours.

MicroPython keeps every module, every constant and the text of every name on the heap. As written, the
firmware would leave a BlackPill no room for its rings. So this does what a C toolchain would:

    strip     takes out what only people and type checkers read
    prune     takes out what a small board does without
    subset    refuses the Python whose meaning the steps below could change
    layout    finds the modules that are always loaded together
    merge     joins those, and puts constants in place
    names     shortens every name that neither MicroPython nor the `public` interface has
"""

import ast
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from tools.linker.merge import merge
from tools.linker.names import shorten
from tools.linker.prune import pruned
from tools.linker.public import Interface, interface
from tools.linker.scopes import Definition, is_assembly, walk
from tools.linker.strip import stripped
from tools.linker.subset import LinkError, check

__all__ = ["Function", "Interface", "LinkError", "Linked", "link"]


@dataclass(frozen=True)
class Function:
    """Or a class's body: whatever has a frame of its own in a traceback."""

    short_name: str
    module: str  # where it was written,
    line: int
    name: str  # and as what, with its class


@dataclass(frozen=True)
class Linked:
    texts: dict[str, str]  # by module name
    functions: dict[str, list[Function]]  # of each text, in order
    short_names: dict[str, str]  # of attributes and variables, by their names in the source


def link(sources: Mapping[str, Path], full: bool = True, also: Interface | None = None) -> Linked:
    """From files, by module name, to fewer and smaller modules. `also` adds to the public interface."""
    trees = {name: stripped(path.read_text("utf-8")) for name, path in sources.items()}
    public = interface(trees) | (also or Interface())
    trees = pruned(trees, full, public.modules)
    check(trees)
    written = {
        node: (module, node.lineno, name)
        for module, tree in trees.items()
        for node, name in _definitions(tree)
    }
    modules = merge(trees, public)
    short_names = shorten(modules, public.names, spare_heap=full)
    functions = {
        name: [Function(node.name, *written[node]) for node, _ in _definitions(tree)]
        for name, tree in modules.items()
    }
    return Linked({name: _text(tree) for name, tree in modules.items()}, functions, short_names)


def _definitions(parent: ast.AST, prefix: str = "") -> Iterator[tuple[Definition, str]]:
    for node in ast.iter_child_nodes(parent):
        if isinstance(node, Definition):
            if not is_assembly(node):
                yield node, prefix + node.name
                yield from _definitions(node, f"{prefix}{node.name}.")
        elif not isinstance(node, ast.expr):
            yield from _definitions(node, prefix)


def _text(tree: ast.Module) -> str:
    """MicroPython assigns `a, b = c, d` without making a tuple, but not if `unparse` adds its brackets."""
    for node in walk(tree.body, ast.Assign):
        if (
            isinstance(node.targets[0], ast.Tuple)
            and isinstance(node.value, ast.Tuple)
            and node.value.elts[1:]
        ):
            node.value = ast.Name(", ".join(map(ast.unparse, node.value.elts)))
    return ast.unparse(tree)
