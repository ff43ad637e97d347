"""Deciding the switches of `oszfm_board.edition`, and taking out the code that can then never run."""

import ast
from collections.abc import Collection, Iterator, Mapping

from tools.linker.scopes import walk

EDITION = "oszfm_board.edition"


def pruned(trees: Mapping[str, ast.Module], full: bool, public: Collection[str]) -> dict[str, ast.Module]:
    """A module that no other imports is kept, since it is loaded by name."""
    imported = {name for tree in trees.values() for name in _imports(tree)}
    wanted = [name for name in trees if name in public or name not in imported]
    kept: dict[str, ast.Module] = {}
    while wanted:
        name = wanted.pop()
        if name in trees and name not in kept:
            kept[name] = _pruned(trees[name], name, full)
            wanted += [*_imports(kept[name]), name.rpartition(".")[0]]
    return {name: kept[name] for name in trees if name in kept}


def _imports(tree: ast.Module) -> Iterator[str]:
    for node in walk(tree.body, ast.ImportFrom):
        yield node.module
        yield from (f"{node.module}.{alias.name}" for alias in node.names)


def _pruned(tree: ast.Module, name: str, full: bool) -> ast.Module:
    if name == EDITION:  # whose functions are all that is left to use
        tree.body = [node for node in tree.body if isinstance(node, ast.FunctionDef)]
    imports = [node for node in walk(tree.body, ast.ImportFrom) if node.module == EDITION]
    values = {"FULL": full, "SECOND_CORE": False}
    aliases = [alias for node in imports for alias in node.names if alias.name in values]
    switches = {alias.asname or alias.name: values[alias.name] for alias in aliases}
    if not switches:
        return tree
    folder = _Folder(switches)
    folder.visit(tree)
    if tree.body and isinstance(tree.body[-1], ast.Raise):  # it refuses to be imported
        tree.body = [*imports, tree.body[-1]]
    used = {node.id for node in walk(tree.body, ast.Name)}
    for node in imports:
        node.names = [alias for alias in node.names if (alias.asname or alias.name) in used]
    folder.visit(tree)  # which drops the imports that are now empty
    return tree


class _Folder(ast.NodeTransformer):
    def __init__(self, switches: Mapping[str, bool]) -> None:
        self._switches = switches

    def generic_visit(self, node: ast.AST) -> ast.AST:
        super().generic_visit(node)
        body = getattr(node, "body", None)
        if isinstance(body, list):
            ends = [at for at, last in enumerate(body, 1) if isinstance(last, ast.Raise | ast.Return)]
            body[:] = body[: min(ends, default=None)] or [ast.Pass()]
        return node

    def visit_Name(self, node: ast.Name) -> ast.AST:
        return ast.Constant(self._switches[node.id]) if node.id in self._switches else node

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST | None:
        return node if node.names else None

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.op, ast.Not) and isinstance(node.operand, ast.Constant):
            return ast.Constant(not node.operand.value)
        return node

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.AST:
        """Only a first operand can be decided without changing what is evaluated."""
        self.generic_visit(node)
        while isinstance(first := node.values[0], ast.Constant) and len(node.values) > 1:
            if bool(first.value) == isinstance(node.op, ast.Or):
                return first
            del node.values[0]
        return node if len(node.values) > 1 else node.values[0]

    def visit_If(self, node: ast.If | ast.IfExp) -> ast.AST | list[ast.stmt]:
        self.generic_visit(node)
        if isinstance(node.test, ast.Constant):
            return node.body if node.test.value else node.orelse
        return node

    visit_IfExp = visit_If
