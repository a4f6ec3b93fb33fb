"""`wmrepro reproduce`: the paper's workflow, with or without a checkout."""

import argparse
import os
import sys
from importlib.util import find_spec
from pathlib import Path

from wmrepro.cli.options import add

_OPTIONS = {
    "--preset {quick,full,large}": "how much to simulate (default: full); large is for a cluster",
    "--cores N": "how many cores to use (default: all)",
    "--snakemake WORDS": "pass the rest to Snakemake, such as --dry-run or a target (figures, "
    "tables, verify)",
}

ABOUT = {
    "help": "reproduce and check the paper",
    "description": "Compute the tables, figures, ledger of claims and report for "
    "arXiv:2304.10372 into DIR/results/PRESET/. A second call resumes the first. The traffic "
    "data come from the folder named in WMREPRO_DATA, or else are downloaded; failing that, "
    "the run uses synthetic data and says so.",
}


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("directory", metavar="DIR", type=Path, help="made if it does not exist")
    remainder: dict[str, object] = {"nargs": argparse.REMAINDER, "default": [], "metavar": None}
    add(parser, _OPTIONS, preset={"default": "full"}, snakemake=remainder)


def run(arguments: argparse.Namespace, _: object) -> None:
    if find_spec("snakemake") is None:
        raise ImportError(
            'the workflow needs Snakemake; in a clone of wmrepro, run: pip install ".[paper]"'
        )
    if arguments.directory.exists() and not arguments.directory.is_dir():
        raise ValueError(f"{arguments.directory} is not a folder")
    arguments.directory.mkdir(parents=True, exist_ok=True)
    os.execv(sys.executable, command(arguments))


def command(arguments: argparse.Namespace) -> list[str]:
    words = [sys.executable, "-P", "-m", "snakemake", "--snakefile", str(_snakefile())]
    words += ["--directory", str(arguments.directory.resolve()), *arguments.snakemake]
    if arguments.cores is not None:
        words += ["--cores", arguments.cores]
    # Of two --config options, Snakemake would keep only the last.
    options = [index for index, word in enumerate(words) if word in ("--config", "-C")]
    if not options:
        return [*words, "--config", f"preset={arguments.preset}"]
    words.insert(options[-1] + 1, f"preset={arguments.preset}")
    return words


def _snakefile() -> Path:
    """Find it in the package when that comes from a wheel, and beside it in a checkout."""
    package = Path(__file__).resolve().parents[2]
    packaged = package / "_workflow" / "Snakefile"
    return packaged if packaged.exists() else package.parent / "Snakefile"
