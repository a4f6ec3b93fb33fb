"""The syntax trees of the functions that are to be compiled."""

import ast
import functools
from collections import Counter
from contextlib import suppress
from pathlib import Path
from types import CodeType
from typing import NamedTuple

from wmrepro.numerics.compiler.values import TranslationError

# These are read at import, since an upgrade may replace them before a kernel is first used.
_SOURCES = {
    path: path.read_bytes()
    for package in ("numerics", "markov", "fields")
    for path in (Path(__file__).parents[2] / package).rglob("*.py")
}


class Definition(NamedTuple):
    """A function's statements, without its docstring.

    A name is `varying` unless it gets its one value as a parameter, or outside all branches and
    loops.
    """

    parameters: list[str]
    body: list[ast.stmt]
    varying: set[str]


@functools.cache
def definition(path: str, code: CodeType) -> Definition:
    """Find the function that has this code in the file that has its source."""
    with suppress(KeyError, OSError):
        node = _functions(path)[code.co_name, code.co_firstlineno]
        parameters = [argument.arg for argument in node.args.args]
        body = node.body[ast.get_docstring(node, clean=False) is not None :]
        counts = Counter(parameters)
        for statement in body:
            for name in ast.walk(statement):
                if isinstance(name, ast.Name) and isinstance(name.ctx, ast.Store):
                    counts[name.id] += 1 if isinstance(statement, ast.Assign) else 2
        return Definition(parameters, body, {name for name, n in counts.items() if n > 1})
    raise TranslationError(f"the source of {code.co_name} is not in {path}")


@functools.cache
def _functions(path: str) -> dict[tuple[str, int], ast.FunctionDef]:
    """Index a file's functions and methods by their names and first lines."""
    nodes = ast.parse(_SOURCES.get(Path(path)) or Path(path).read_bytes()).body
    nodes += [inner for node in nodes if isinstance(node, ast.ClassDef) for inner in node.body]
    return {
        (node.name, min([node.lineno, *(one.lineno for one in node.decorator_list)])): node
        for node in nodes
        if isinstance(node, ast.FunctionDef)
    }
