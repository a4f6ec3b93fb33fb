"""The manual and --help name the same options."""

import re
from pathlib import Path

import pytest

from wmrepro.cli import main

PAGE = Path(__file__).parents[2] / "docs" / "cli.md"


@pytest.mark.parametrize("command", ["compile", "reproduce", "conformance"])
def test_the_other_commands_have_help(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert capsys.readouterr().out.startswith(f"usage: wmrepro {command}")


def test_the_manual_has_the_options_of_the_help(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "1000")  # So that no option is broken at a hyphen.
    for command in ("info", "fit", "predict", "compare"):
        with pytest.raises(SystemExit, match="0"):
            main([command, "--help"])
    texts = capsys.readouterr().out, PAGE.read_text("utf-8")
    in_help, in_manual = (set(re.findall(r"--[a-z][a-z-]*", text)) for text in texts)
    assert in_help == in_manual
