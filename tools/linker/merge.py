"""Putting constants in place, and joining modules in the homes that `layout` gives them.

An entry keeps its name and its names. The names of any other module are made unique.
"""

import ast
import builtins
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Set
from contextlib import suppress
from graphlib import TopologicalSorter
from typing import Any

from tools.linker.layout import entries, homes
from tools.linker.public import Interface
from tools.linker.scopes import is_assembly, rename, scopes, variable, walk
from tools.linker.subset import LinkError

Origin = tuple[str, str]  # a module, and one of its names; "" for the module itself
SYMBOL = re.compile(r"__\d+$")  # how a name that was made unique ends


def merge(trees: Mapping[str, ast.Module], public: Interface) -> dict[str, ast.Module]:
    program = _Program(trees, public)
    merged: dict[str, list[ast.stmt]] = defaultdict(list)
    for name in program.order:
        merged[program.homes[name]] += _Resolver(program, name).statements()
    _drop_unused(merged, program, public.names | program.strings)
    modules = {name: ast.Module(_tidied(body), []) for name, body in merged.items()}
    _check_defined(modules)
    return {name: tree for name, tree in modules.items() if tree.body or name in program.entries}


def _check_defined(modules: Mapping[str, ast.Module]) -> None:
    tops = {name: scopes(tree)[0] for name, tree in modules.items()}
    for module, tree in modules.items():
        known = {*dir(builtins), *(node.id for node in walk(filter(is_assembly, tree.body), ast.Name))}
        wanted = {(module, name) for name in tops[module].variables.keys() - known}
        imports = [node for node in walk(tree.body, ast.ImportFrom) if node.module in modules]
        wanted |= {(node.module, alias.name) for node in imports for alias in node.names}
        for home, name in sorted(wanted):
            if name not in tops[home].bindings and f"{home}.{name}" not in modules:
                raise LinkError(f"{module} uses '{name}', which {home} does not define")


def _drop_unused(merged: Mapping[str, list[ast.stmt]], program: "_Program", used: Set[str]) -> None:
    """The definitions of constants that are now in place, and functions that nothing names."""
    nodes = list(walk(node for body in merged.values() for node in body))
    used = used | {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    used |= {node.name for node in nodes if isinstance(node, ast.alias)}
    spent: set[ast.stmt] = {node for node in program.inlined if used.isdisjoint(_targets(node))}
    used |= {node.id for node in nodes if isinstance(node, ast.Name)}
    for body in merged.values():
        functions = (node for node in body if isinstance(node, ast.FunctionDef))
        spent.update(node for node in functions if node.name not in used and not node.decorator_list)
        body[:] = [node for node in body if node not in spent]


class _Program:
    def __init__(self, trees: Mapping[str, ast.Module], public: Interface) -> None:
        self.trees = trees
        self.imports = {name: dict(self._imported(tree.body)) for name, tree in trees.items()}
        needs = {name: {module for module, _ in found.values()} for name, found in self.imports.items()}
        self.order = list(TopologicalSorter({name: sorted(needs[name]) for name in trees}).static_order())
        self.strings = {node.value for node in walk(trees.values(), ast.Constant) if type(node.value) is str}

        self.lazy: set[Origin] = set()  # what functions import
        loaders: dict[str, set[str]] = defaultdict(set)
        for name, tree in trees.items():
            inner = walk((node for node in tree.body if not isinstance(node, ast.ImportFrom)), ast.ImportFrom)
            origins = {origin for _, origin in self._imported(inner)}
            self.lazy |= origins
            for loaded in {module for module, _ in origins} | self._named(tree):
                loaders[loaded].add(name)
        self.entries = entries(needs, loaders.keys() | public.modules)
        self.homes = homes(needs, self.entries, {k: v for k, v in loaders.items() if k not in public.modules})

        self.constants: dict[Origin, Any] = {}
        self.inlined: list[ast.Assign] = []  # their definitions
        self._meanings: dict[tuple[str, str], str] = {}

    def origin(self, module: str, name: str) -> Origin:
        """Where a name was defined, however many modules passed it on."""
        source, original = self.imports[module].get(name, (module, name))
        return self.origin(source, original) if original and source != module else (source, original)

    def claim(self, module: str, name: str, meaning: str) -> None:
        """A name that is not made unique must mean the same in all the modules that are joined."""
        if self._meanings.setdefault((self.homes[module], name), meaning) != meaning:
            raise LinkError(f"{module}: '{name}' means something else in {self.homes[module]}; rename one")

    def _imported(self, body: Iterable[ast.AST]) -> Iterator[tuple[str, Origin]]:
        for node in body:
            if isinstance(node, ast.ImportFrom) and node.module and node.module in self.trees:
                for alias in node.names:
                    whole = f"{node.module}.{alias.name}"
                    origin = (whole, "") if whole in self.trees else (node.module, alias.name)
                    yield alias.asname or alias.name, origin

    def _named(self, tree: ast.Module) -> set[str]:
        """The modules that it can name for `__import__`, from a template and the program's strings."""
        strings = (str(node.value) for node in walk([tree], ast.Constant))
        texts = (text for text in strings if "oszfm_" in text and text.count("{}") < 2)  # see `public`
        templates = [re.compile(re.escape(text).replace(r"\{\}", r"(\w+)")) for text in texts]
        matches = (template.fullmatch(name) for template in templates for name in self.trees)
        return {match[0] for match in matches if match and self.strings.issuperset(match.groups())}


class _Resolver(ast.NodeTransformer):
    """Rewrites one module for its home. Those that it imports have been through this already."""

    def __init__(self, program: _Program, module: str) -> None:
        self._program, self._module = program, module
        self._tree = program.trees[module]
        self._top = scopes(self._tree)[0]
        self._origins: dict[ast.AST, Origin] = {}  # of the nodes that name our modules' variables
        self._needed: list[ast.stmt] = []  # imports
        foreign = {
            variable(alias): f"{getattr(node, 'module', '')} {alias.name}"
            for node in self._tree.body
            if isinstance(node, ast.Import | ast.ImportFrom) and not self._is_ours(node)
            for alias in node.names
        }
        for name, nodes in self._top.variables.items():
            if name in foreign or name not in self._top.bindings:
                program.claim(module, name, foreign.get(name, "built in"))
            else:
                self._origins |= dict.fromkeys(nodes, program.origin(module, name))
                if module in program.entries and name not in program.imports[module]:
                    program.claim(module, name, "its own")

    def statements(self) -> list[ast.stmt]:
        program, module, body = self._program, self._module, []
        exports = {name for source, name in program.lazy if source == module}
        for node in self._tree.body:
            if isinstance(node, ast.Assign) and _targets(node) == ["__all__"]:
                exports.update(ast.literal_eval(node.value))
            elif not self._is_ours(node):
                names = _targets(node) if isinstance(node, ast.Assign) else []
                body.append(self.visit(node))
                self._note_constants(node, names)
        if module in program.entries:
            for name in sorted(exports & program.imports[module].keys()):
                program.claim(module, name, "its own")
                value = self._reference(program.origin(module, name))
                body.append(ast.Assign([ast.Name(name, ast.Store())], value, lineno=0))
        return self._needed + body

    def visit(self, node: ast.AST) -> Any:
        if origin := self._origins.get(node):
            if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load):
                return self._reference(origin)
            rename(node, self._symbol(origin))
        elif isinstance(node, ast.Attribute) and (origin := self._origins.get(node.value)) and not origin[1]:
            return self._reference(self._program.origin(origin[0], node.attr))
        elif isinstance(node, ast.Call) and node.func in self._top.variables.get("const", ()):
            return self.visit(node.args[0])  # MicroPython would put it in place of any name that is the same
        return self.generic_visit(node)

    def _is_ours(self, node: ast.stmt) -> bool:
        return isinstance(node, ast.ImportFrom) and node.module in self._program.trees

    def _symbol(self, origin: Origin) -> str:
        module, name = origin
        return name if module in self._program.entries else f"{name}__{self._program.order.index(module)}"

    def _reference(self, origin: Origin) -> ast.expr:
        program, (module, name) = self._program, origin
        if origin in program.constants:
            return ast.parse(repr(program.constants[origin]), mode="eval").body
        if not name:
            raise LinkError(f"{self._module} uses {module} as a value; import it inside a function")
        symbol = alias = self._symbol(origin)
        if program.homes[module] != program.homes[self._module]:
            alias = f"{name}__{program.order.index(module)}"  # which nothing here can hide
            imported = ast.alias(symbol, alias if alias != symbol else None)
            self._needed.append(ast.ImportFrom(program.homes[module], [imported], 0))
        return ast.Name(alias, ast.Load())

    def _note_constants(self, node: ast.stmt, names: list[str]) -> None:
        constant = (name.isupper() and len(self._top.bindings[name]) == 1 for name in names)
        if isinstance(node, ast.Assign) and names and all(constant):
            values: dict[str, Any] = {"__builtins__": {"range": range, "len": len}}
            with suppress(NameError):  # it is made of more than constants
                exec(ast.unparse(node), values)
                found = {(self._module, name): values[self._symbol((self._module, name))] for name in names}
                if all(_is_immutable(value) and len(repr(value)) < 200 for value in found.values()):
                    self._program.constants |= found  # a copy in each module then costs less than a name
                    self._program.inlined.append(node)


def _is_immutable(value: object) -> bool:
    """And the same on a board, which a float is not."""
    return all(map(_is_immutable, value)) if isinstance(value, tuple) else isinstance(value, int | str | None)


def _targets(node: ast.Assign) -> list[str]:
    """The variables that it assigns; none if it assigns anything else too."""
    parts = list(walk(node.targets))
    plain = all(isinstance(part, ast.Name | ast.Tuple) for part in parts)
    return [part.id for part in parts if plain and isinstance(part, ast.Name)]


def _tidied(kept: list[ast.stmt]) -> list[ast.stmt]:
    """With the imports first, each once, and none that is unused."""
    loaded = {node.id for node in walk(kept, ast.Name)}
    imports: dict[str | None, dict[str, ast.alias]] = {}
    for node in kept:
        if isinstance(node, ast.Import | ast.ImportFrom):
            used = {ast.unparse(alias): alias for alias in node.names if variable(alias) in loaded}
            imports.setdefault(getattr(node, "module", None), {}).update(used)
    opening: list[ast.stmt] = [
        ast.ImportFrom(module, [*aliases.values()], 0) if module else ast.Import([*aliases.values()])
        for module, aliases in imports.items()
        if aliases
    ]
    return opening + [node for node in kept if not isinstance(node, ast.Import | ast.ImportFrom)]
