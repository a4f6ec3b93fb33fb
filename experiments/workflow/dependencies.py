"""Which source files a job depends on, so that an edit reruns what it can change."""

import ast
import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path

import wmrepro

ROOT = Path(__file__).resolve().parents[2]
LIBRARY = Path(wmrepro.__file__).resolve().parent
NUMERICAL_PACKAGES = ("gmpy2", "llvmlite", "numpy", "qdldl", "scipy")


def code(module: str, *extra: str) -> str:
    """A digest of what `python -m module` runs. As a rule's parameter, it triggers the reruns.

    `extra` are glob patterns, from the Snakefile's folder, for files that no import reveals.
    """
    digest = hashlib.sha256(_numerical_versions().encode())
    for path in sorted(sources(module, *extra), key=_name):
        digest.update(_name(path).encode() + b"\0" + path.read_bytes())
    return digest.hexdigest()[:12]


def sources(module: str, *extra: str) -> set[Path]:
    """The files behind `code`.

    Imports are followed through `experiments` and `verification`. The library loads much of
    itself lazily, so it counts as a whole, less its command line and, unless used, its plotting.
    """
    pending = _files_of(module)
    stem = ROOT.joinpath(*module.split("."))
    if not {stem.with_suffix(".py"), stem / "__init__.py"} & set(pending):
        raise ValueError(f"there is no module {module} under {ROOT}")
    patterns = (f"{stem.relative_to(ROOT)}/__main__.py", *extra)
    pending += [path for pattern in patterns for path in ROOT.glob(pattern) if path.is_file()]
    found: set[Path] = set()
    names: set[str] = set()
    while pending:
        path = pending.pop()
        if path not in found:
            found.add(path)
            if path.suffix == ".py":
                names |= _imports(path)
                pending += [file for name in _imports(path) for file in _files_of(name)]
    if any(name.partition(".")[0] == "wmrepro" for name in names):
        found |= _library(plots=any(name.startswith("wmrepro.plot") for name in names))
    return found


def _files_of(module: str) -> list[Path]:
    """The files outside the library that importing `module` runs, packages first."""
    parts = module.split(".")
    if parts[0] not in ("experiments", "verification"):
        return []
    stems = [ROOT.joinpath(*parts[: depth + 1]) for depth in range(len(parts))]
    candidates = [
        path for stem in stems for path in (stem / "__init__.py", stem.with_suffix(".py"))
    ]
    return [path for path in candidates if path.is_file()]


@cache
def _imports(path: Path) -> frozenset[str]:
    names = set()
    for node in ast.walk(ast.parse(path.read_bytes(), path)):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            package = path.relative_to(ROOT).parts[: -node.level] if node.level else ()
            parent = ".".join([*package, *filter(None, [node.module])])
            names |= {f"{parent}.{alias.name}" for alias in node.names}
        elif isinstance(node, ast.Attribute) and ast.unparse(node) == "wm.plot":
            names.add("wmrepro.plot")
    return frozenset(names)


@cache
def _library(plots: bool) -> frozenset[Path]:
    unused = {"cli", "conformance", "_workflow"} | (set() if plots else {"plot"})
    return frozenset(
        path
        for pattern in ("*.py", "*.txt")
        for path in LIBRARY.rglob(pattern)
        if path.relative_to(LIBRARY).parts[0].removesuffix(".py") not in unused
    )


@cache
def _numerical_versions() -> str:
    return " ".join(map(version, NUMERICAL_PACKAGES))


def _name(path: Path) -> str:
    """The same in a checkout and in an installed wheel."""
    return path.relative_to(ROOT if path.is_relative_to(ROOT) else LIBRARY.parent).as_posix()
