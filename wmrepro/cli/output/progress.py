"""News of long work, on standard error."""

import sys
import threading
import time

from wmrepro import precompile

_QUIET_SECONDS = 3.0
_COMPILING = " (compiling, which is needed only once; `wmrepro compile` does it ahead of time)"


class Progress:
    """Says what is going on, but only once the command has been silent for a few seconds.

    While it is entered, it speaks from a thread, since one step can take minutes.
    """

    def __init__(self, quiet: bool) -> None:
        self._quiet, self._done = quiet, threading.Event()
        self._start = self._spoke = time.monotonic()
        self._stage, self._evaluations = "reading", 0
        self._hints = iter([_COMPILING])
        self._thread = threading.Thread(target=self._watch, daemon=True)

    def __enter__(self) -> "Progress":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join()

    def stage(self, text: str) -> None:
        self._stage, self._evaluations = text, 0
        if time.monotonic() - self._start > _QUIET_SECONDS:
            self.say(text)

    def __call__(self, evaluations: int) -> None:
        self._evaluations = evaluations

    def say(self, text: str) -> None:
        self._spoke = time.monotonic()
        if not self._quiet:
            sys.stderr.write(f"[{self._spoke - self._start:4.0f} s] {text}\n")
            sys.stderr.flush()

    def _watch(self) -> None:
        while not self._done.wait(_QUIET_SECONDS / 6):
            now, count = time.monotonic(), self._evaluations
            if now - self._spoke > max(_QUIET_SECONDS, min((now - self._start) / 10, 30)):
                text = self._stage + f": likelihood evaluation {count}" * bool(count)
                self.say(text + (next(self._hints, " (compiling)") if precompile.is_busy() else ""))
