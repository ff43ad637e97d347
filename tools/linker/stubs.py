"""The names that MicroPython itself has, as its type stubs list them."""

import ast
import builtins
import functools
from collections.abc import Iterator
from importlib.metadata import files

PACKAGES = "micropython-stm32-stubs", "micropython-stdlib-stubs"


@functools.cache
def micropython_names() -> frozenset[str]:
    """Every function, class, method, attribute and constant, of every module."""
    paths = [path for package in PACKAGES for path in files(package) or () if path.suffix == ".pyi"]
    names = {name for path in paths for name in _declared(ast.parse(path.read_text("utf-8")))}
    if "flush" not in names:
        raise ImportError(f"{' and '.join(PACKAGES)} are not whole; install them again")
    return frozenset(names.union(dir(builtins)))


@functools.cache
def interned_names() -> list[str]:
    """Constants that every STM32 build has in its flash, shortest first. As names they take no heap."""
    paths = [path for path in files(PACKAGES[0]) or () if str(path) in ("pyb.pyi", "stm.pyi", "uctypes.pyi")]
    names = {name for path in paths for name in _declared(ast.parse(path.read_text("utf-8")))}
    return sorted((name for name in names if name.isupper()), key=lambda name: (len(name), name))


def _declared(parent: ast.AST) -> Iterator[str]:
    for node in ast.iter_child_nodes(parent):
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            yield node.name
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id
        elif isinstance(node, ast.ClassDef | ast.If | ast.Assign | ast.AnnAssign):
            yield from _declared(node)
