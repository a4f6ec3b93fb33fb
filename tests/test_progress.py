"""The line of progress, on a real terminal and in a log."""

import fcntl
import multiprocessing
import os
import pickle
import select
import struct
import sys
import termios
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import wmrepro as wm
from wmrepro import _progress, pipeline
from wmrepro._errors import warn
from wmrepro._progress import reporting, stage
from wmrepro.numerics.threads import run_all

pytestmark = pytest.mark.filterwarnings("ignore::wmrepro.FitWarning")


class Terminal:
    """A pseudo-terminal of 60 columns, and all that it has received."""

    def __init__(self):
        self.reader, writer = os.openpty()
        fcntl.ioctl(writer, termios.TIOCSWINSZ, struct.pack("4H", 24, 60, 0, 0))
        self.stream, self.text = os.fdopen(writer, "w"), ""

    def wait_for(self, text):
        while text not in self.text:
            assert select.select([self.reader], [], [], 20)[0], self.text
            self.text += os.read(self.reader, 4096).decode()

    def received(self):
        print("\0", end="", file=self.stream, flush=True)
        self.wait_for("\0")
        self.text = self.text.replace("\0", "")
        return self.text

    def lines(self):
        """What is left to see, after each carriage return has let text overwrite its line."""
        lines = []
        for line in self.received().split("\n"):
            seen = ""
            for part in line.split("\r"):
                seen = part + seen[len(part) :]
            lines.append(seen.rstrip())
        return lines


@pytest.fixture(autouse=True)
def hurried(monkeypatch):
    monkeypatch.delenv("WMREPRO_PROGRESS", raising=False)
    for name in ("BEFORE_LINE", "BEFORE_LOG", "BETWEEN_LOOKS"):
        monkeypatch.setattr(_progress, f"_SECONDS_{name}", 0.005)


@pytest.fixture
def open_terminal(monkeypatch):
    """pytest replaces standard error after the fixtures have run, so each test calls this."""
    terminal = Terminal()
    yield lambda: monkeypatch.setattr(sys, "stderr", terminal.stream) or terminal
    monkeypatch.undo()
    terminal.stream.close()
    os.close(terminal.reader)


def fit(**options):
    sites = wm.MetricGraph([[0, 1]], [10.0]).locations(0, np.linspace(0.1, 9.9, 30))
    y = np.sin(sites.distance) + np.random.default_rng(0).normal(0, 0.2, 30)
    return wm.WhittleMatern.fit(sites, y, **options)


def after_the_search(monkeypatch, action):
    def estimate(*arguments, usual=pipeline.estimate):
        found = usual(*arguments)
        action(found.likelihood.evaluations)
        return found

    monkeypatch.setattr(pipeline, "estimate", estimate)


def test_a_long_fit_shows_its_count_and_leaves_nothing(open_terminal, monkeypatch):
    terminal, threads = open_terminal(), threading.active_count()
    line = " s] searching for the maximum ({} likelihoods)"
    after_the_search(monkeypatch, lambda count: terminal.wait_for(line.format(count)))
    found = fit()
    assert terminal.lines() == [""] and threading.active_count() == threads
    assert pickle.loads(pickle.dumps(found)).log_likelihood == found.log_likelihood


def test_short_work_writes_nothing(open_terminal, monkeypatch):
    monkeypatch.setattr(_progress, "_SECONDS_BEFORE_LINE", 600)
    terminal = open_terminal()
    fit().cross_validate()
    assert terminal.received() == ""


@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
def test_an_error_clears_the_line(open_terminal, error):
    terminal = open_terminal()
    with pytest.raises(error), stage("outer"), stage("compiling"):
        terminal.wait_for("outer: compiling")
        raise error
    assert terminal.lines() == [""]


def test_a_warning_gets_a_line_of_its_own(open_terminal):
    terminal = open_terminal()
    with warnings.catch_warnings(action="always"), stage("a name that is too long " * 4):
        warnings.showwarning = lambda message, *_: print(message, file=sys.stderr)
        terminal.wait_for("too long")
        warn("short")
    assert terminal.lines() == ["short", ""]
    assert max(map(len, terminal.received().split("\r"))) == 59


@pytest.mark.parametrize(
    ("progress", "variable"), [(False, ""), (False, "1"), (None, "0"), (True, "0"), (int, "")]
)
def test_it_can_be_turned_off(open_terminal, monkeypatch, progress, variable):
    terminal = open_terminal()
    monkeypatch.setenv("WMREPRO_PROGRESS", variable)
    after_the_search(monkeypatch, lambda _: time.sleep(0.05))
    fit(progress=progress)
    assert terminal.received() == ""


@pytest.mark.parametrize(("progress", "variable"), [(None, ""), (True, ""), (None, "1")])
def test_a_log_gets_whole_lines_only_on_request(monkeypatch, capsys, progress, variable):
    monkeypatch.setenv("WMREPRO_PROGRESS", variable)
    after_the_search(monkeypatch, lambda _: time.sleep(0.2))
    fit(progress=progress)
    said = capsys.readouterr().err
    assert "\r" not in said and ("likelihoods)\n" in said if progress or variable else not said)


def test_a_function_gets_the_count_of_its_own_fit_alone():
    counts = []

    def note(count):
        counts.append(count)
        if count == 3:
            fit()

    found = fit(progress=note)
    found.summary()
    assert counts == list(range(1, found.n_evaluations + 1))


def test_bad_settings_are_named(monkeypatch):
    with pytest.raises(TypeError, match="progress must be True, False or a function, not 'no'"):
        fit(progress="no")
    monkeypatch.setenv("WMREPRO_PROGRESS", "off")
    with pytest.raises(ValueError, match="WMREPRO_PROGRESS must be 0 or 1, not 'off'"):
        fit()


def test_threads_take_the_line_in_turn(open_terminal):
    terminal, done = open_terminal(), threading.Event()

    def second():
        with stage("second"):
            done.wait(20)

    with ThreadPoolExecutor() as pool:
        with stage("first"):
            terminal.wait_for("first")
            pool.submit(second)
            time.sleep(0.05)
            assert "second" not in terminal.received()
        terminal.wait_for("second")
        done.set()
    assert terminal.lines() == [""]


def test_the_engines_threads_belong_to_the_callers_work(open_terminal, monkeypatch):
    terminal = open_terminal()
    monkeypatch.setenv("WMREPRO_THREADS", "2")
    with reporting(False):
        run_all(_progress.staged("compiling")(time.sleep), [0.05, 0.05], True)
    assert terminal.received() == ""
    with stage("searching"):
        wait = _progress.staged("compiling")(terminal.wait_for)
        run_all(wait, ["searching: compiling", ""], True)
    assert terminal.lines() == [""]


@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_a_fork_is_silent_and_does_not_inherit_the_lock(open_terminal):
    terminal, held, done = open_terminal(), threading.Event(), threading.Event()

    def hold():
        with _progress.paused():
            held.set()
            done.wait(30)

    def child():
        with stage("child"):
            warn("needs the lock")
            time.sleep(0.05)

    with ThreadPoolExecutor() as pool:
        pool.submit(hold)
        held.wait()
        process = multiprocessing.get_context("fork").Process(target=child, daemon=True)
        process.start()
        process.join(20)
        done.set()
    assert process.exitcode == 0 and terminal.received() == ""
