"""The library's messages, with the command's options and the rows of the user's files in them."""

import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

import wmrepro as wm
from wmrepro._progress import paused
from wmrepro.cli.options import COLUMNS, FILE, MODEL, NETWORK, PLACING, keywords

RowName = Callable[[int], str]


def worded(message: str | Exception, prefix: str = "", row: RowName | None = None) -> str:
    """Return a message in the command's terms. `prefix` is that of the options for one file."""
    names = *keywords(NETWORK | COLUMNS | PLACING | MODEL), "text", "refit", "ahead", "step", "time"
    names += ("count", "piece_length")
    flags = {name: "--" + name.replace("_", "-") for name in names}
    flags |= {name: f"--{prefix}-{name}" for name in keywords(FILE) if prefix}
    flags |= {
        "site": "--series-of",
        "oriented": "--orient-to",
        "reversed": "--reverse",
        "reverse_where": "--reverse-where",
    }
    return wm.Message(message).reworded(flags, row)


def show(*texts: str, sep: str = "\n", end: str = "\n") -> None:
    """Print results at once, and clear of the line of progress."""
    with paused():
        print(*texts, sep=sep, end=end, flush=True)


@contextmanager
def if_possible(path: Path, row: RowName | None = None) -> Iterator[Path]:
    """Only warn if this file cannot be made, since the other results are worth having."""
    with warnings.catch_warnings(record=True) as caught:
        try:
            yield path
        except (ValueError, wm.AccuracyError) as error:
            warnings.warn(wm.Message(f"there is no {path.name}, since ", error), stacklevel=1)
    for one in caught:
        warnings.warn(worded(one.message, "data", row), one.category, 1)


@contextmanager
def advising(columns: Collection[str], advice: str) -> Iterator[None]:
    """End an error that `about_file` worded with `advice`, if it is about one of these columns."""
    try:
        yield
    except ValueError as error:
        if (name := getattr(error.__cause__, "column", None)) not in columns:
            raise
        raise ValueError(f"{error}{advice.format(name)}") from error


@contextmanager
def about_file(prefix: str, row: RowName | None = None) -> Iterator[None]:
    """Word the errors of this block for one file's options, and its rows."""
    try:
        yield
    except wm.InputError as error:
        raise ValueError(worded(error, prefix, row)) from error
