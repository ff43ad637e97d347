"""Putting constants in place, and joining modules that are always loaded together.

An entry is a module that is public, or that is loaded at run time. It keeps its name and its names. Any other
module is joined with those that the same entries import, and its names are made unique.
"""

import ast
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from graphlib import TopologicalSorter
from typing import Any

Origin = tuple[str, str]  # a module, and one of its names; "" for the module itself
SHARED = "oszfm_board._"  # and a number: what several entries import


def merge(trees: Mapping[str, ast.Module], public: Collection[str], kept: set[str]) -> dict[str, ast.Module]:
    """`public` names modules, and `kept` what may be used from outside."""
    program = _Program(trees, public)
    merged: dict[str, list[ast.stmt]] = {home: [] for home in program.homes.values()}
    for name in program.order:
        merged[program.homes[name]] += _Resolver(program, name).statements()
    used = kept | {node.attr for body in merged.values() for node in walk(body, ast.Attribute)}
    spent = {node for node in program.inlined if bound_names([node]).isdisjoint(used)}
    return {
        name: ast.Module(_tidied([n for n in body if n not in spent]), []) for name, body in merged.items()
    }


class _Program:
    def __init__(self, trees: Mapping[str, ast.Module], public: Collection[str]) -> None:
        self.trees = trees
        self.imports = {name: dict(self._imported(tree.body)) for name, tree in trees.items()}
        needs = {name: {module for module, _ in found.values()} for name, found in self.imports.items()}
        self.order = list(TopologicalSorter({name: sorted(needs[name]) for name in trees}).static_order())
        self.exports = {name: _exported(tree) for name, tree in trees.items()}

        lazy = {
            module
            for tree in trees.values()
            for function in walk(tree.body, ast.FunctionDef)
            for _, (module, _) in self._imported(list(walk(function.body, ast.ImportFrom)))
        }
        self.entries = (set(public) | lazy | trees.keys() - set().union(*needs.values())) & trees.keys()
        users: dict[str, set[str]] = {name: set() for name in trees}
        for name in reversed(self.order):
            for needed in needs[name]:
                users[needed] |= {name} if name in self.entries else users[name]
        groups = sorted({tuple(sorted(users[name])) for name in trees.keys() - self.entries})
        homes = {group: group[0] if len(group) == 1 else f"{SHARED}{at}" for at, group in enumerate(groups)}
        self.homes = {
            name: name if name in self.entries else homes[tuple(sorted(users[name]))] for name in self.order
        }

        self.constants: dict[Origin, Any] = {}
        self.inlined: list[ast.stmt] = []  # their definitions
        self.defined = {name: bound_names(tree.body) for name, tree in trees.items()}

    def origin(self, module: str, name: str) -> Origin:
        """Where a name was defined, however many modules passed it on."""
        source, original = self.imports[module].get(name, (module, name))
        return self.origin(source, original) if original and source != module else (source, original)

    def _imported(self, body: list[Any]) -> Iterator[tuple[str, Origin]]:
        for node in body:
            if isinstance(node, ast.ImportFrom) and node.module and node.module in self.trees:
                for alias in node.names:
                    whole = f"{node.module}.{alias.name}"
                    origin = (whole, "") if whole in self.trees else (node.module, alias.name)
                    yield alias.asname or alias.name, origin


class _Resolver(ast.NodeTransformer):
    """Rewrites one module for its home. Those that it imports have been through this already."""

    def __init__(self, program: _Program, module: str) -> None:
        self._program, self._module = program, module
        self._locals: set[str] = set()
        self._needed: list[ast.stmt] = []  # imports

    def statements(self) -> list[ast.stmt]:
        program, body = self._program, []
        for node in program.trees[self._module].body:
            ours = isinstance(node, ast.ImportFrom) and node.module in program.trees
            if not ours and not _is_export_list(node):
                names = bound_names([node])
                body.append(self.visit(node))
                self._note_constants(node, names)
        if self._module in program.entries:
            for name in sorted(program.exports[self._module] & program.imports[self._module].keys()):
                value = self._reference(program.origin(self._module, name))
                body.append(ast.Assign([ast.Name(name, ast.Store())], value, lineno=0))
        return self._needed + body

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        declared = {name for statement in walk(node.body, ast.Global) for name in statement.names}
        if declared:
            raise ValueError(f"{self._module} uses 'global', which cannot be linked")
        return self._scope(node, {a.arg for a in walk([node], ast.arg)} | bound_names(node.body, deep=True))

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.AST:
        return self._scope(node, bound_names(node.body))

    def visit_Name(self, node: ast.Name) -> ast.AST:
        origin = self._origin(node)
        if not origin:
            return node
        return (
            ast.Name(self._symbol(origin), node.ctx)
            if type(node.ctx) is ast.Store
            else self._reference(origin)
        )

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        origin = self._origin(node.value)
        if origin and not origin[1]:
            return self._reference(self._program.origin(origin[0], node.attr))
        return self.generic_visit(node)

    def _scope(self, node: ast.FunctionDef | ast.ClassDef, names: set[str]) -> ast.AST:
        outer = self._locals
        if not outer:
            node.name = self._symbol((self._module, node.name))
        # A method does not see its class's names. The marker tells that this is no longer the top level.
        self._locals = names | (set() if "<class>" in outer else outer)
        self._locals.add("<class>" if isinstance(node, ast.ClassDef) else "<function>")
        self.generic_visit(node)
        self._locals = outer
        return node

    def _origin(self, node: ast.AST) -> Origin | None:
        program, module = self._program, self._module
        if not isinstance(node, ast.Name) or node.id in self._locals:
            return None
        known = node.id in program.imports[module] or node.id in program.defined[module]
        return program.origin(module, node.id) if known else None

    def _symbol(self, origin: Origin) -> str:
        module, name = origin
        return name if module in self._program.entries else f"{name}__{self._program.order.index(module)}"

    def _reference(self, origin: Origin) -> ast.expr:
        program, (module, name) = self._program, origin
        if origin in program.constants:
            return ast.parse(repr(program.constants[origin]), mode="eval").body
        if not name:
            raise ValueError(f"{self._module} uses {module} as a value; import it inside a function")
        symbol = alias = self._symbol(origin)
        if program.homes[module] != program.homes[self._module]:
            alias = f"{name}__{program.order.index(module)}"  # which nothing here can hide
            imported = ast.alias(symbol, alias if alias != symbol else None)
            self._needed.append(ast.ImportFrom(program.homes[module], [imported], 0))
        return ast.Name(alias, ast.Load())

    def _note_constants(self, node: ast.stmt, names: set[str]) -> None:
        if isinstance(node, ast.Assign) and all(name.isupper() for name in names):
            values: dict[str, Any] = {"__builtins__": {"const": int, "range": range, "len": len}}
            with suppress(NameError):  # it is made of more than constants
                exec(ast.unparse(node), values)
                found = {(self._module, name): values[self._symbol((self._module, name))] for name in names}
                if all(_is_small(value) for value in found.values()):
                    self._program.constants |= found
                    self._program.inlined.append(node)


def _is_small(value: object) -> bool:
    """Whether a copy in each module costs less than a name."""
    return type(value) is int or (type(value) in (str, tuple) and len(repr(value)) < 200)


def bound_names(body: list[ast.stmt], deep: bool = False) -> set[str]:
    """What these statements assign or define. With `deep`, also in their functions, and what they import."""
    names: set[str] = set()
    for node in body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.add(node.name)
            if not deep:
                continue
        for inner in ast.walk(node):
            if isinstance(inner, ast.Name) and type(inner.ctx) is ast.Store:
                names.add(inner.id)
            elif deep and isinstance(inner, ast.alias):
                names.add(inner.asname or inner.name)
            elif deep and isinstance(inner, ast.ExceptHandler | ast.FunctionDef) and inner.name:
                names.add(inner.name)
    return names


def _tidied(kept: list[ast.stmt]) -> list[ast.stmt]:
    """With the imports first, each once, and none that is unused."""
    loaded = {node.id for node in walk(kept, ast.Name)}
    imports: dict[str | None, dict[str, ast.alias]] = {}
    for node in kept:
        if isinstance(node, ast.Import | ast.ImportFrom):
            used = {
                ast.unparse(alias): alias for alias in node.names if (alias.asname or alias.name) in loaded
            }
            imports.setdefault(getattr(node, "module", None), {}).update(used)
    opening: list[ast.stmt] = [
        ast.ImportFrom(module, [*aliases.values()], 0) if module else ast.Import([*aliases.values()])
        for module, aliases in imports.items()
        if aliases
    ]
    return opening + [node for node in kept if not isinstance(node, ast.Import | ast.ImportFrom)]


def _is_export_list(node: ast.stmt) -> bool:
    return isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "__all__"


def _exported(tree: ast.Module) -> set[str]:
    lists = [node for node in tree.body if isinstance(node, ast.Assign) and _is_export_list(node)]
    return {name for node in lists for name in ast.literal_eval(node.value)}


def walk(body: Collection[ast.AST], kind: type[Any]) -> Iterator[Any]:
    return (node for statement in body for node in ast.walk(statement) if isinstance(node, kind))
