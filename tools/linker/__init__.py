"""Making the firmware's source small before it is compiled. It imports nothing of ours.

MicroPython keeps every module, every constant and the text of every name on the heap. As written, the
firmware would leave a BlackPill no room for its rings. So this does what a C toolchain would:

    strip     takes out what only people and type checkers read
    prune     takes out what a small board does without
    merge     puts constants in place, and joins modules that are always loaded together
    names     shortens every name that no program outside the firmware can use
"""

import ast
from collections.abc import Mapping
from pathlib import Path

from tools.linker.merge import merge
from tools.linker.names import PUBLIC_MODULES, PUBLIC_NAMES, shorten
from tools.linker.prune import pruned
from tools.linker.strip import stripped


def link(sources: Mapping[str, Path], full: bool = True) -> dict[str, str]:
    """From files to the text of fewer and smaller modules, both by module name."""
    trees = {name: stripped(path.read_text("utf-8")) for name, path in sources.items()}
    modules = merge(pruned(trees, full, PUBLIC_MODULES), PUBLIC_MODULES, PUBLIC_NAMES)
    shorten(modules)
    return {name: _text(tree) for name, tree in modules.items()}


def _text(tree: ast.Module) -> str:
    """MicroPython assigns `a, b = c, d` without making a tuple, but not if `unparse` adds its brackets."""
    for node in ast.walk(tree):
        if (
            isinstance(node, ast.Assign)
            and isinstance(node.targets[0], ast.Tuple)
            and isinstance(node.value, ast.Tuple)
        ):
            node.value = ast.Name(", ".join(map(ast.unparse, node.value.elts)))
    return ast.unparse(ast.fix_missing_locations(tree))
