"""News of long work, on standard error."""

import sys
import time

_QUIET_SECONDS = 3.0


class Progress:
    """Says what is going on, but only once the command has been silent for a few seconds."""

    def __init__(self, quiet: bool) -> None:
        self._quiet = quiet
        self._start = self._spoke = time.monotonic()
        self._stage = ""

    def stage(self, text: str) -> None:
        self._stage = text
        if time.monotonic() - self._start > _QUIET_SECONDS:
            self._say(text)

    def __call__(self, evaluations: int) -> None:
        if time.monotonic() - self._spoke > _QUIET_SECONDS:
            self._say(f"{self._stage}: likelihood evaluation {evaluations}")

    def _say(self, text: str) -> None:
        self._spoke = time.monotonic()
        if not self._quiet:
            print(f"[{self._spoke - self._start:4.0f} s] {text}", file=sys.stderr, flush=True)
