"""The `wmrepro` command.

It uses only the library's public names, and its line of progress. Each command is a module in
`commands/` with the texts `ABOUT` it, `add_options(parser)`, and `run(arguments)`, which returns
the exit status or None for success.
"""

import argparse
import atexit
import gc
import io
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from wmrepro import AccuracyError, __version__
from wmrepro._progress import paused, reporting
from wmrepro.cli.output.destination import Terminated

_SUBCOMMANDS = ("info", "fit", "predict", "compare", "compile", "reproduce", "conformance")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see {self.prog} --help)\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status. WMREPRO_DEBUG=1 shows tracebacks."""
    if argv is None:  # The process is ours, and collecting what its imports made is slow.
        gc.set_threshold(20_000)
        atexit.register(gc.freeze)
    parser = _Parser(
        prog="wmrepro", description="Exact Gaussian Whittle-Matern fields on roads and rivers."
    )
    parser.add_argument("--version", action="version", version=f"wmrepro {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    words = sys.argv[1:] if argv is None else argv
    for name in () if list(words) == ["--version"] else _SUBCOMMANDS:  # Their imports are slow.
        module = import_module(f"wmrepro.cli.commands.{name}")
        module.add_options(command := subparsers.add_parser(name, **module.ABOUT))
        command.set_defaults(run=module.run)
    arguments = parser.parse_args(words)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(), reporting(not vars(arguments).get("quiet", True)):
            warnings.showwarning = _show_warning
            return arguments.run(arguments) or 0
    except KeyboardInterrupt:
        _report("error", "interrupted")
        return 130
    except Terminated:
        _report("error", "terminated")
        return 128 + signal.SIGTERM
    except (ValueError, OSError, ImportError, MemoryError, AccuracyError) as error:
        if os.environ.get("WMREPRO_DEBUG") == "1":
            raise
        _report("error", _explain(error))
        return 1


def _explain(error: Exception) -> str:
    if isinstance(error, ModuleNotFoundError) and error.name:
        return f"{error.name} is not installed; the commands need the extras geo and plot"
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}"
    return "out of memory" if isinstance(error, MemoryError) else _worded(error)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    _report("warning", _worded(message))


def _worded(message: str | Exception) -> str:
    from wmrepro.cli.messages import worded  # It loads SciPy, which --version does not need.

    return worded(message)


def _report(kind: str, message: str) -> None:
    with paused():
        print(f"wmrepro: {kind}: {' '.join(message.split())}", file=sys.stderr)
