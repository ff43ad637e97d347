"""Shortening the names that only the firmware itself uses. Each gets the same short name everywhere."""

import ast
import builtins
import itertools
import keyword
import re
import string
from collections import Counter
from collections.abc import Mapping

from tools.linker.merge import bound_names, walk

# What users' programs, the host and the board tests may import on a board, and the names that they may use.
PUBLIC_MODULES = {
    "oszfm_board.rp2.programs",
    *(f"oszfm_board.{name}" for name in ("console", "counter", "plan", "stream", "thumb")),
    *(f"oszfm_board.{name}" for name in ("link.replay", "measuring.board", "measuring.config")),
    *(f"oszfm_board.{family}.chip" for family in ("stm32", "rp2")),  # loaded by name, and imported too
    *(f"oszfm_kernel.{name}" for name in ("kernel", "settings", "wire")),
}
PUBLIC_NAMES = {
    *("Counter", "source", "channels", "n", "m", "kernel", "ppb", "away_ms", "band", "hold_off_us"),
    *("read", "channel", "timeout_ms", "poll", "state", "interruptions"),
    *("nanohertz", "u_nanohertz", "time_us", "flags"),
    *(
        "Request",
        "rate",
        "band_millihertz",
        "hold_off_ns",
        "request",
        "duration_ms",
        "trace",
        "ranges",
        "stamps",
    ),
    *("run", "Streamer", "start", "measure", "capture", "stop"),
    *("Replay", "feed", "engine", "NAME", "Board", "timer_hz", "load", "save"),
    *("Kernel", "Settings", "divider", "max_period", "VERSION", "REPORT"),
    *("beacon", "stamp", "stamp_every_8th", "count_edges", "relay", "Port", "sleeper", "profile"),
}
# Methods and attributes of MicroPython's objects. They matter here only if the firmware has the same names.
FOREIGN_NAMES = {
    *("active", "any", "close", "config", "ctrl", "exec", "init", "ipoll", "isconnected", "put", "readinto"),
    *("register", "restart", "write", "buffer", "keep_nonblocking"),
    *("add_program", "get", "jmp", "label", "pin", "x_dec"),
    *("_tick", "_while_high", "_while_low"),  # which the PIO programs name where nothing is renamed
    *(name for kind in (bytearray, dict, int, list, set, str) for name in dir(kind)),
    *dir(builtins),
}
SYMBOL = re.compile(r"__\d+$")  # how `merge` ends the names that it makes
ASSEMBLERS = "asm_thumb", "asm_pio"  # their functions' bodies are not Python


def shorten(modules: Mapping[str, ast.Module]) -> dict[str, str]:
    """In place. Returns the new name of each old one."""
    statements = [node for tree in modules.values() for node in tree.body]
    everything = [node for statement in statements for node in ast.walk(statement)]
    kept = PUBLIC_NAMES | FOREIGN_NAMES | _names_for_others(statements, modules)
    ours = bound_names(statements) | {
        node.attr for node in walk(statements, ast.Attribute) if type(node.ctx) is ast.Store
    }
    ours |= {alias.asname for alias in walk(statements, ast.alias) if alias.asname}
    for definition in walk(statements, ast.ClassDef):
        ours |= bound_names(definition.body)

    uses = Counter(
        getattr(node, field, None) for node in everything for field in ("id", "attr", "name", "arg")
    )
    pairs = map("".join, itertools.product(string.ascii_letters, string.ascii_lowercase))
    free = (
        name
        for name in itertools.chain(string.ascii_uppercase, pairs)
        if name not in uses and name not in kept
    )
    wanted = [name for name, _ in uses.most_common() if name in ours - kept and not name.startswith("__")]
    symbols = [name for name in wanted if SYMBOL.search(name)]
    others = (name for name in wanted if name not in symbols)
    short = [name for name in free if not keyword.iskeyword(name)]
    new = dict(zip(others, short, strict=False))
    _share_names(symbols, short, new, modules)
    for statement in statements:
        _rename(statement, new)
        for function in statement.body if isinstance(statement, ast.ClassDef) else [statement]:
            if isinstance(function, ast.FunctionDef) and not _is_assembly(function):
                _shorten_arguments(function, kept)
    return new


def _share_names(
    symbols: list[str], short: list[str], new: dict[str, str], modules: Mapping[str, ast.Module]
) -> None:
    """A merged module's names are never attributes. So each can have one that no variable near it has."""
    variables = [
        {getattr(node, field, None) for node in ast.walk(tree) for field in ("id", "name", "arg", "asname")}
        for tree in modules.values()
    ]
    for symbol in symbols:
        near = {new.get(name or "") for names in variables if symbol in names for name in names}
        new[symbol] = next(name for name in short if name not in near)


def _names_for_others(statements: list[ast.stmt], modules: Mapping[str, ast.Module]) -> set[str]:
    """Names that are looked up by their text, passed as keywords, or belong to modules that are not ours."""
    names = {node.value for node in walk(statements, ast.Constant) if isinstance(node.value, str)}
    names |= {node.arg for node in walk(statements, ast.keyword)}
    names |= {part for name in modules for part in name.split(".")}
    foreign = {
        alias.asname or alias.name for node in walk(statements, ast.Import) for alias in node.names
    } | {
        alias.name
        for node in walk(statements, ast.ImportFrom)
        if node.module not in modules
        for alias in node.names
    }
    attributes = walk(statements, ast.Attribute)
    return names | foreign | {node.attr for node in attributes if getattr(node.value, "id", None) in foreign}


def _rename(node: ast.AST, new: Mapping[str, str], fields: str = "id attr name arg asname") -> None:
    for field in fields.split():
        if getattr(node, field, None) in new:
            setattr(node, field, new[getattr(node, field)])
    if not _is_assembly(node):
        for child in ast.iter_child_nodes(node):
            _rename(child, new, fields)


def _shorten_arguments(function: ast.FunctionDef, kept: set[str]) -> None:
    """The board keeps the names of arguments too, but every function can have the same few."""
    taken = {node.id for node in walk([function], ast.Name)} | {
        node.arg for node in walk([function], ast.arg)
    }
    old = [argument.arg for argument in function.args.args if argument.arg not in kept]
    defaults, function.args.defaults = function.args.defaults, []  # they belong to the scope outside
    _rename(
        function,
        dict(zip(old, (c for c in string.ascii_lowercase if c not in taken), strict=False)),
        "id arg",
    )
    function.args.defaults = defaults


def _is_assembly(node: ast.AST) -> bool:
    decorators = map(ast.unparse, getattr(node, "decorator_list", ()))
    return any(word in decorator for decorator in decorators for word in ASSEMBLERS)
