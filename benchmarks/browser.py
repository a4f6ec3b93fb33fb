"""A headless Chromium with no network, driven through its pipes. The tests use it too."""

import base64
import io
import json
import os
import select
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

_PATIENCE = 90.0  # Seconds.
_FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
    --disable-component-update --disable-sync --disable-dev-shm-usage --remote-debugging-pipe"""
_PROBLEMS = ("Runtime.exceptionThrown", "Log.entryAdded", "Page.javascriptDialogOpening")


class Browser:
    """`requests` are the addresses that the page asked for, and `problems` its errors."""

    def __init__(self, program: str) -> None:
        self.requests, self.problems = list[str](), list[Any]()
        self._profile = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        words = [program, *_FLAGS.split(), f"--user-data-dir={self._profile.name}"]
        words += ["--host-resolver-rules=MAP * ~NOTFOUND"] + ["--no-sandbox"] * (os.getuid() == 0)
        shell = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", *words]
        self._process: Any = subprocess.Popen(
            shell, bufsize=0, stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        self._unread, self._count, self._address = b"", 0, dict[str, str]()

    def __enter__(self) -> "Browser":
        return self

    def __exit__(self, *_: object) -> None:
        with self._profile, self._process:
            self._process.terminate()

    def open(self, page: Path, size: tuple[int, int] = (1400, 800)) -> float:
        """Return the seconds until the map was drawn, in a window of this size in pixels."""
        self._address = {}
        target = self.send("Target.createTarget", url="about:blank")
        self._address = self.send("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.send(f"{domain}.enable")
        screen = {"width": size[0], "height": size[1], "deviceScaleFactor": 1}
        self.send("Emulation.setDeviceMetricsOverride", **screen, mobile=size[0] < 700)
        self.send("Page.navigate", url=page.as_uri())
        deadline = time.monotonic() + _PATIENCE
        while not (drawn := self.evaluate("document.body?.dataset.drawn")):
            if self.problems or time.monotonic() > deadline:
                raise RuntimeError(f"the map was not drawn: {self.problems}")
            time.sleep(0.05)
        return float(drawn) / 1000

    def evaluate(self, code: str) -> Any:
        found = self.send(
            "Runtime.evaluate", expression=code, returnByValue=True, awaitPromise=True
        )
        if "exceptionDetails" in found:
            raise RuntimeError(found["result"])
        return found["result"].get("value")

    def picture(self) -> Any:
        """Of the window, once pending changes are drawn."""
        from matplotlib.image import imread

        self.evaluate(
            "Bokeh.index.get_one(plot).ready.then(() => new Promise(requestAnimationFrame))"
        )
        return imread(io.BytesIO(base64.b64decode(self.send("Page.captureScreenshot")["data"])))

    def send(self, method: str, **parameters: Any) -> Any:
        self._count += 1
        message = {"id": self._count, "method": method, "params": parameters} | self._address
        self._process.stdin.write(json.dumps(message).encode() + b"\0")
        while (answer := self._receive()).get("id") != self._count:
            if answer.get("method") in _PROBLEMS:
                self.problems.append(answer)
            elif answer.get("method") == "Network.requestWillBeSent":
                url = answer["params"]["request"]["url"]
                self.requests += [] if url.startswith("data:") else [url]
        if "error" in answer:
            raise RuntimeError(answer["error"])
        return answer["result"]

    def _receive(self) -> Any:
        while b"\0" not in self._unread:
            pipe = self._process.stdout
            if not (select.select([pipe], [], [], _PATIENCE)[0] and (more := pipe.read(2**20))):
                raise RuntimeError(f"the browser does not answer: {self.problems}")
            self._unread += more
        message, _, self._unread = self._unread.partition(b"\0")
        return json.loads(message)
