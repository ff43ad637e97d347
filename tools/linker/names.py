"""Shortening the names that only the firmware itself uses.

An attribute gets the same short name everywhere, and one that nothing else has. So does a variable that can
also be reached as an attribute: a class's, or an entry's. Other variables only need to differ from those near
them. The result is checked: every name must still mean the variable that it meant.
"""

import ast
import itertools
import keyword
import string
from collections import Counter
from collections.abc import Iterator, Mapping, Set

from tools.linker.merge import SYMBOL
from tools.linker.scopes import Scope, is_assembly, is_class, rename, scopes, variable, walk
from tools.linker.stubs import interned_names, micropython_names
from tools.linker.subset import LinkError


def shorten(modules: Mapping[str, ast.Module], public: Set[str], spare_heap: bool = False) -> dict[str, str]:
    """In place. Returns the new name of each old one, but for arguments.

    To `spare_heap` at the cost of flash, it first takes the names of constants that the firmware never uses.
    """
    before = {name: scopes(tree) for name, tree in modules.items()}
    every_scope = [scope for found in before.values() for scope in found]
    nodes = list(walk(modules.values()))
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    imported = [alias for node in nodes if getattr(node, "module", None) in modules for alias in node.names]

    spelled = public | {node.arg for node in nodes if isinstance(node, ast.keyword)}
    spelled |= {node.value for node in nodes if isinstance(node, ast.Constant) and type(node.value) is str}
    kept = spelled | micropython_names() | _foreign(nodes, modules)
    ours = {node.attr for node in attributes if isinstance(node.ctx, ast.Store)}
    ours |= {name for scope in every_scope if is_class(scope) or not scope.outer for name in scope.bindings}
    uses = Counter(filter(None, map(variable, nodes))) + Counter(node.attr for node in attributes)
    # Each module spells a name once, so those of most modules get the shortest. The rest stay in their order,
    # in which their new names then compress well.
    spellings = Counter(name for tree in modules.values() for name in dict.fromkeys(_names(tree)))
    wanted = [
        name for name, _ in spellings.most_common() if name in ours and name not in kept and name[:2] != "__"
    ]
    pairs = map("".join, itertools.product(string.ascii_letters, string.ascii_lowercase))
    short = [name for name in interned_names() if spare_heap and name not in uses and name not in spelled]
    short += [
        name
        for name in itertools.chain(string.ascii_uppercase, pairs)
        if name not in uses and name not in kept and not keyword.iskeyword(name)
    ]
    shared = [name for name in wanted if not SYMBOL.search(name)]
    new = dict(zip(shared, short, strict=False))
    variables = [{name for scope in found for name in scope.variables} for found in before.values()]
    for symbol in filter(SYMBOL.search, wanted):  # a merged module's name, which is never an attribute
        near = {new.get(name) for names in variables if symbol in names for name in names}
        new[symbol] = next(name for name in short if name not in near)

    for attribute in attributes:
        attribute.attr = new.get(attribute.attr, attribute.attr)
    for alias in imported:
        alias.asname, alias.name = variable(alias), new.get(alias.name, alias.name)
    for scope in every_scope:
        for name, found in scope.variables.items():
            for node in found if name in new and not is_assembly(scope.node) else ():
                rename(node, new[name])
    for scope in every_scope:
        if isinstance(scope.node, ast.FunctionDef) and not is_assembly(scope.node):
            _shorten_arguments(scope, scope.node, spelled)
    for name, tree in modules.items():
        if _meanings(scopes(tree)) != _meanings(before[name]):
            raise LinkError(f"shortening the names of {name} would change what they mean")
    return new


def _names(tree: ast.Module) -> Iterator[str]:
    return filter(None, (getattr(node, "attr", None) or variable(node) for node in walk([tree])))


def _foreign(nodes: list[ast.AST], modules: Mapping[str, ast.Module]) -> set[str]:
    """The names of modules, and what is taken from those that are not ours or from the built-ins."""
    names = {part for name in modules for part in name.split(".")}
    others = {
        variable(alias) or ""
        for node in nodes
        if isinstance(node, ast.Import | ast.ImportFrom) and getattr(node, "module", None) not in modules
        for alias in node.names
    }
    names |= {n.attr for n in nodes if isinstance(n, ast.Attribute) and variable(n.value) in others}
    assembly = [node for function in nodes if is_assembly(function) for node in getattr(function, "body", ())]
    return names | others | {node.id for node in walk(assembly, ast.Name)}


def _shorten_arguments(scope: Scope, function: ast.FunctionDef, spelled: Set[object]) -> None:
    """The board keeps the names of arguments too, but every function can have the same few."""
    taken = set(map(variable, walk([function])))
    free = (letter for letter in string.ascii_lowercase if letter not in taken and letter not in spelled)
    for name, nodes in scope.variables.items():
        if name not in spelled and any(isinstance(node, ast.arg) for node in nodes):
            letter = next(free)
            for node in nodes:
                rename(node, letter)


def _meanings(found: list[Scope]) -> set[frozenset[ast.AST]]:
    return {frozenset(nodes) for scope in found for nodes in scope.variables.values()}
