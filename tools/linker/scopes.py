"""Which variable each name in a module means, by Python's rules."""

import ast
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

Definition = ast.FunctionDef | ast.ClassDef
Comprehension = ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp
_LEAVES = ast.expr_context | ast.operator | ast.cmpop | ast.unaryop | ast.boolop


@dataclass
class Scope:
    """`variables` has every node that names each one, from inner scopes too. A module's has the built-ins."""

    node: ast.AST
    outer: "Scope | None"
    bindings: dict[str, list[ast.AST]] = field(default_factory=lambda: defaultdict(list))
    variables: dict[str, list[ast.AST]] = field(default_factory=lambda: defaultdict(list))


def scopes(tree: ast.Module) -> list[Scope]:
    """The module's comes first."""
    found = [Scope(tree, None)]
    uses: list[tuple[Scope, str, ast.AST]] = []

    def visit(nodes: Iterable[ast.AST], scope: Scope) -> None:
        for node in nodes:
            if name := variable(node):
                uses.append((scope, name, node))
                if not isinstance(getattr(node, "ctx", None), ast.Load):
                    scope.bindings[name].append(node)
            outside, inside = _parts(node)
            visit(outside, scope)
            if inside:
                found.append(Scope(node, scope))
                visit(inside, found[-1])

    visit(tree.body, found[0])
    for start, name, node in uses:
        scope = start
        while scope.outer and not (name in scope.bindings and (scope is start or not is_class(scope))):
            scope = scope.outer
        scope.variables[name].append(node)
    return found


def _parts(node: ast.AST) -> tuple[list[ast.AST], list[ast.AST]]:
    """Its children that belong to the scope around it, and those that belong to a scope of its own."""
    if isinstance(node, ast.FunctionDef | ast.Lambda):
        defaults = [*node.args.defaults, *filter(None, node.args.kw_defaults)]
        arguments = [child for child in ast.iter_child_nodes(node.args) if isinstance(child, ast.arg)]
        if isinstance(node, ast.Lambda):
            return [*defaults], [*arguments, node.body]
        return [*node.decorator_list, *defaults], [*arguments, *node.body]
    if isinstance(node, ast.ClassDef):
        return [*node.decorator_list, *node.bases, *node.keywords], [*node.body]
    if isinstance(node, Comprehension):
        first = node.generators[0]
        others = [child for child in ast.iter_child_nodes(node) if child is not first]
        return [first.iter], [first.target, *first.ifs, *others]
    return _children(node), []


def is_class(scope: Scope) -> bool:
    return isinstance(scope.node, ast.ClassDef)


def is_assembly(node: ast.AST) -> bool:
    """Whether it is a function whose body is not Python."""
    return any("asm_thumb" in ast.unparse(decorator) for decorator in getattr(node, "decorator_list", ()))


def variable(node: ast.AST) -> str | None:
    """The variable that a node reads or binds."""
    if isinstance(node, ast.Name):
        return node.id
    if isinstance(node, ast.arg):
        return node.arg
    if isinstance(node, ast.alias):
        return node.asname or node.name.partition(".")[0]
    return node.name if isinstance(node, Definition | ast.ExceptHandler) else None


def rename(node: ast.AST, name: str) -> None:
    """Change the `variable` of a node."""
    fields: dict[type, str] = {ast.Name: "id", ast.arg: "arg", ast.alias: "asname"}
    setattr(node, fields.get(type(node), "name"), name)


def walk(nodes: Iterable[ast.AST], kind: Any = ast.AST) -> Iterator[Any]:
    """These nodes and all below them that are of a kind, in the source's order."""
    stack = [*nodes][::-1]
    while stack:
        node = stack.pop()
        if isinstance(node, kind):
            yield node
        stack += _children(node)[::-1]


def _children(node: ast.AST) -> list[ast.AST]:
    if isinstance(node, ast.Name | ast.Constant):  # half of all nodes
        return []
    return [child for child in ast.iter_child_nodes(node) if not isinstance(child, _LEAVES)]
