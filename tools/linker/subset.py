"""The Python that can be linked. Whatever merging or renaming could change is refused, with its place."""

import ast
from collections.abc import Collection, Iterator, Mapping

from tools.linker.scopes import Comprehension, Scope, is_class, scopes, variable, walk

UNSUPPORTED = {
    ast.Global: "'global'",
    ast.Nonlocal: "'nonlocal'",
    ast.AsyncFunctionDef: "'async'",
    ast.Assert: "'assert', which the compiler would drop",
}
NAME_LISTINGS = {"dir", "eval", "exec", "globals", "locals", "vars"}
NAME_LOOKUPS = {"delattr", "getattr", "hasattr", "setattr"}


class LinkError(Exception):
    pass


def check(trees: Mapping[str, ast.Module]) -> None:
    for module, tree in trees.items():
        found = scopes(tree)
        for node, what in (*_constructs(tree, found[0]), *_imports(found, trees), *_variables(found)):
            raise LinkError(f"{module}, line {getattr(node, 'lineno', 0)}: cannot link {what}")


def _constructs(tree: ast.Module, top: Scope) -> Iterator[tuple[ast.AST, str]]:
    for name in sorted(NAME_LISTINGS & top.variables.keys() - top.bindings.keys()):
        yield top.variables[name][0], f"'{name}', which would see the short names"
    looked_up = {node.value for node in walk(tree.body, ast.Attribute) if node.attr == "get"}
    for node in walk(tree.body):
        if type(node) in UNSUPPORTED:
            yield node, UNSUPPORTED[type(node)]
        elif isinstance(node, ast.Attribute) and node.attr == "__dict__" and node not in looked_up:
            yield node, "'__dict__', which has the short names, but for its 'get'"
        elif isinstance(node, Comprehension) and any(walk([node], ast.NamedExpr)):
            yield node, "':=' in a comprehension"
        elif isinstance(node, ast.ImportFrom) and (node.level or node.names[0].name == "*"):
            yield node, "a relative import, or one of '*'"
        elif (
            isinstance(node, ast.Call) and variable(node.func) in NAME_LOOKUPS and _is_computed(node.args[1])
        ):
            yield node, "a name that is put together at run time; write each one out as a string"


def _is_computed(name: ast.expr) -> bool:
    """Any name that stands whole in a string is kept."""
    return any(walk([name], ast.BinOp | ast.Call | ast.Slice))


def _imports(found: list[Scope], ours: Collection[str]) -> Iterator[tuple[ast.AST, str]]:
    top, aliases = found[0], set()
    body = getattr(top.node, "body", [])
    for node in walk(body, ast.Import | ast.ImportFrom):
        if isinstance(node, ast.Import):
            if any(alias.name in ours for alias in node.names):
                yield node, "a plain 'import' of ours; use 'from'"
        elif node.module in ours:
            aliases |= {alias for alias in node.names if f"{node.module}.{alias.name}" in ours}
            if node not in body and node.names[0] in top.bindings.get(variable(node.names[0]) or "", ()):
                yield node, "a conditional import; put it in a function"
    modules = {
        use for scope in found for uses in scope.variables.values() if aliases & {*uses} for use in uses
    }
    for node in walk(body, ast.Attribute):
        if node.value in modules and not isinstance(node.ctx, ast.Load):
            yield node, "a change to another module's variable"


def _variables(found: list[Scope]) -> Iterator[tuple[ast.AST, str]]:
    top = found[0]
    imports = [
        node for node in ast.iter_child_nodes(top.node) if isinstance(node, ast.Import | ast.ImportFrom)
    ]
    for name, bindings in top.bindings.items():
        if len(bindings) > 1 and any(alias in bindings for node in imports for alias in node.names):
            yield bindings[1], f"'{name}', which is both imported and bound again"
    for scope in filter(is_class, found):
        for name, uses in scope.variables.items():
            if name in top.bindings and len(uses) > len(scope.bindings[name]):
                yield uses[0], f"'{name}', which could mean the class's or the module's"
