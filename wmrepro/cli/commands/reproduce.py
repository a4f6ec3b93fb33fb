"""`wmrepro reproduce`: the paper's workflow, with or without a checkout."""

import argparse
import os
import re
import sys
from importlib.util import find_spec
from pathlib import Path

from wmrepro.cli.options import add

_OPTIONS = {
    "--preset {quick,full,large}": "how much to simulate (default: full); large is for a cluster",
    "--cores N": "how many cores to use (default: all)",
    "--snakemake WORDS": "pass all remaining arguments to Snakemake, such as --dry-run or a target "
    "(figures, tables, verify)",
}

ABOUT = {
    "help": "reproduce and check the paper",
    "description": "Compute the tables, figures, ledger of claims and report for "
    "arXiv:2304.10372 into DIR/results/PRESET/. A second call resumes the first. The traffic "
    "data come from the folder named in WMREPRO_DATA, or else are downloaded; failing that, "
    "the run uses synthetic data and says so.",
}


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("directory", metavar="DIR", type=Path, help="the output folder; may be new")
    remainder: dict[str, object] = {"nargs": argparse.REMAINDER, "default": [], "metavar": None}
    add(parser, _OPTIONS, preset={"default": "full"}, snakemake=remainder)


def run(arguments: argparse.Namespace) -> None:
    if find_spec("snakemake") is None:
        raise ImportError(
            'the workflow needs Snakemake; in a clone of wmrepro, run: pip install ".[paper]"'
        )
    if arguments.directory.exists() and not arguments.directory.is_dir():
        raise ValueError(f"{arguments.directory} is not a folder")
    arguments.directory.mkdir(parents=True, exist_ok=True)
    os.execv(sys.executable, command(arguments))


def command(arguments: argparse.Namespace) -> list[str]:
    settings, others = _split_settings(arguments.snakemake)
    words = [sys.executable, "-P", "-m", "snakemake", "--snakefile", str(_snakefile())]
    words += ["--directory", str(arguments.directory.resolve()), *others]
    if arguments.cores is not None:
        words += ["--cores", arguments.cores]
    return [*words, "--config", f"preset={arguments.preset}", *settings]


def _split_settings(words: list[str]) -> tuple[list[str], list[str]]:
    """Take out the settings of every --config, since Snakemake would keep only the last one's."""
    settings, others, in_config = list[str](), list[str](), False
    for word in words:
        if option := re.fullmatch(r"(?:--config(?:=|$)|-C=?)(.*)", word, re.DOTALL):
            settings += filter(None, [option[1]])
            in_config = True
        else:
            in_config = in_config and "=" in word and not word.startswith("-")
            (settings if in_config else others).append(word)
    return settings, others


def _snakefile() -> Path:
    """Find it in the package when that comes from a wheel, and beside it in a checkout."""
    package = Path(__file__).resolve().parents[2]
    packaged = package / "_workflow" / "Snakefile"
    return packaged if packaged.exists() else package.parent / "Snakefile"
