"""What long work is doing, shown on standard error for the library and the command alike.

Code names its work with `stage`. The outermost stage starts a thread that does the writing, since
one step can take minutes, and ends it again, so that no thread outlives a call. Where nothing
would be shown, no thread is started.
"""

import functools
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import ParamSpec, TextIO, TypeVar

P = ParamSpec("P")
R = TypeVar("R")
Progress = Callable[[int], None] | bool | None  # A function takes the count of likelihoods so far.

_SECONDS_BEFORE_LINE, _SECONDS_BEFORE_LOG, _SECONDS_BETWEEN_LOOKS = 2.0, 3.0, 0.5


class _Screen:
    """The one line that is rewritten in place. Of several threads' work, the oldest has it."""

    def __init__(self) -> None:
        self.lock, self.queue = threading.RLock(), list["_Work"]()
        self._text, self._stream = "", sys.stderr

    def draw(self, text: str, stream: TextIO) -> None:
        end = ""
        with suppress(OSError, ValueError, AttributeError):
            if not _is_notebook(stream):
                end = "\r"  # Whatever else is printed meanwhile then starts at the margin.
                text = text[: (os.get_terminal_size(stream.fileno()).columns or 80) - 1]
        if text != self._text:
            _write(stream, f"\r{text:{len(self._text)}}{end}")
            self._text, self._stream = text, stream

    def clear(self) -> None:
        if self._text:
            _write(self._stream, f"\r{'':{len(self._text)}}\r")
            self._text = ""


class _Work:
    """One call from outside, with the stages that it is in and the likelihoods that it has taken.

    `wanted` is True to write even to a file, False for silence, and None to write only to a screen.
    """

    def __init__(self, wanted: bool | None) -> None:
        self.stages, self.count = list[tuple[str, int]](), 0
        self.callback: Callable[[int], None] | None = None
        self.stream, self._began = sys.stderr, time.monotonic()
        if (setting := os.environ.get("WMREPRO_PROGRESS", "")) not in ("", "0", "1"):
            raise ValueError(f"WMREPRO_PROGRESS must be 0 or 1, not {setting!r}")
        self._in_place = _is_screen(self.stream)
        if wanted is None:
            wanted = setting == "1" or self._in_place
        self.is_shown = wanted and setting != "0" and self.stream is not None

    def stamped(self, text: str) -> str:
        return f"[{time.monotonic() - self._began:4.0f} s] {text}"

    def _status(self) -> str:
        stages = self.stages.copy()
        text = ": ".join(dict.fromkeys(name for name, _ in stages)) or "working"
        if stages and (count := self.count - stages[0][1]):
            text += f" ({count:,} likelihood{'s' * (count > 1)})"
        return self.stamped(text)

    @contextmanager
    def watched(self) -> Iterator[None]:
        done = threading.Event()
        job = self._rewrite if self._in_place else self._log
        thread = threading.Thread(target=job, args=[done], name="wmrepro progress", daemon=True)
        try:
            with suppress(RuntimeError):  # A process that can have no more threads still works.
                thread.start()
            yield
        finally:
            done.set()
            if thread.is_alive():
                thread.join()

    def _rewrite(self, done: threading.Event) -> None:
        if done.wait(_SECONDS_BEFORE_LINE):
            return
        _screen.queue.append(self)
        while not done.is_set():
            with _screen.lock:
                if _screen.queue[0] is self:
                    _screen.draw(self._status(), self.stream)
            done.wait(_SECONDS_BETWEEN_LOOKS)
        with _screen.lock:
            if _screen.queue[0] is self:
                _screen.clear()
            _screen.queue.remove(self)

    def _log(self, done: threading.Event) -> None:
        """Write whole lines, which grow rarer as the work goes on."""
        while not done.wait(
            max(_SECONDS_BEFORE_LOG, min((time.monotonic() - self._began) / 10, 30))
        ):
            with paused():
                _write(self.stream, self._status() + "\n")


_screen = _Screen()
_current = ContextVar[_Work | None]("wmrepro progress", default=None)


@contextmanager
def reporting(progress: Progress = None) -> Iterator[_Work]:
    """Report the stages of this block as one piece of work, as the argument `progress` asks.

    With None, a block inside another belongs to the outer one's work.
    """
    if progress is None and (work := _current.get()):
        yield work
        return
    if progress and progress is not True and not callable(progress):
        raise TypeError(f"progress must be True, False or a function, not {progress!r:.60}")
    work = _Work(None if progress is None else progress is True)
    work.callback = progress if callable(progress) else None
    token = _current.set(work)
    try:
        if work.is_shown:
            with work.watched():
                yield work
        else:
            yield work
    finally:
        _current.reset(token)


@contextmanager
def stage(name: str) -> Iterator[None]:
    """Name what this block does, such as "compiling", in case it takes long."""
    with reporting() as work:
        work.stages.append(entry := (name, work.count))
        try:
            yield
        finally:
            work.stages.remove(entry)


def staged(name: str) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Make each call of a function a `stage`. Its warnings still point at the caller's line."""

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        @functools.wraps(function)
        def run(*arguments: P.args, **keywords: P.kwargs) -> R:
            with stage(name):
                return function(*arguments, **keywords)

        return run

    return decorate


def carried_over() -> Callable[[], object]:
    """Return a function that makes a new thread's stages part of the present work."""
    return functools.partial(_current.set, _current.get())


def count_likelihood() -> None:
    """Count one evaluation of a likelihood, and tell the caller's function if there is one."""
    if work := _current.get():
        work.count += 1
        if (callback := work.callback) is not None:
            token = _current.set(None)  # What the function itself computes is other work.
            try:
                callback(work.count)
            finally:
                _current.reset(token)


def say(text: str) -> None:
    """Write a line that stays, unless the present work is silent."""
    if (work := _current.get()) and work.is_shown:
        with paused():
            _write(work.stream, work.stamped(text) + "\n")


@contextmanager
def paused() -> Iterator[None]:
    """Take the line off the screen while this block prints or warns."""
    with _screen.lock:
        _screen.clear()
        yield


def _is_notebook(stream: TextIO) -> bool:
    return any(kind.__module__.startswith("ipykernel.") for kind in type(stream).__mro__)


def _is_screen(stream: TextIO) -> bool:
    """The workers of a pool do not count as having one, since they would all share its line."""
    if (pools := sys.modules.get("multiprocessing.process")) and pools.parent_process():
        return False
    with suppress(OSError, ValueError, AttributeError):
        return _is_notebook(stream) or stream.isatty()
    return False


def _write(stream: TextIO, text: str) -> None:
    with suppress(OSError, ValueError):  # A closed stream must not end the work.
        stream.write(text)
        stream.flush()


def _forget_the_parent() -> None:
    """A forked process has none of its parent's threads, of which one may have held the lock."""
    global _screen
    _screen = _Screen()
    if work := _current.get():
        work.is_shown = False


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_the_parent)
