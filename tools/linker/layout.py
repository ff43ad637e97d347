"""Which modules are always loaded together, and so can be one. Each costs flash and heap by itself.

An entry is a module that is public, a package, or loaded at run time. The others go where the same entries
need them.
"""

from collections.abc import Mapping, Set
from graphlib import TopologicalSorter

Graph = Mapping[str, Set[str]]
SHARED = "oszfm_board._"  # and a number: what several entries import


def entries(needs: Graph, loaded: Set[str]) -> set[str]:
    """`needs` has what each module imports at its top. One that none imports is loaded by name."""
    packages = {name.rpartition(".")[0] for name in needs}
    imported = {name for names in needs.values() for name in names}
    return {name for name in needs if name in loaded or name in packages or name not in imported}


def homes(needs: Graph, entries: Set[str], loaders: Graph) -> dict[str, str]:
    """The module that each becomes part of. `loaders` has all that load an entry, where that is known."""
    users: dict[str, set[str]] = {name: set() for name in needs}  # the nearest entries that import it
    for name in reversed(list(TopologicalSorter(needs).static_order())):
        for needed in needs[name]:
            users[needed] |= {name} if name in entries else users[name]

    def finds_it_loaded(entry: str, module: str) -> bool:
        if entry not in loaders or users[entry]:
            return False
        callers = ({name} if name in entries else users[name] for name in loaders[entry])
        return all(entry not in found and found <= users[module] for found in callers)

    groups = {
        name: tuple(sorted(entry for entry in users[name] if not finds_it_loaded(entry, name)))
        for name in needs.keys() - entries
    }
    shared = sorted({group for group in groups.values() if len(group) != 1})
    result = {name: name for name in entries} | {
        name: group[0] if len(group) == 1 else f"{SHARED}{shared.index(group)}"
        for name, group in groups.items()
    }
    circle_finder: TopologicalSorter[str] = TopologicalSorter()
    for name, home in result.items():
        circle_finder.add(home, *({result[needed] for needed in needs[name]} - {home}))
    circle_finder.prepare()
    return result
