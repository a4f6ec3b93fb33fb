"""Seeding each replicate, and sharing the replicates out among jobs without changing any."""

import argparse
from collections.abc import Iterable
from enum import IntEnum
from pathlib import Path
from typing import Any

import numpy as np

from experiments.atomic import read_json, write_json

FORMAT_VERSION = 1


class Stream(IntEnum):
    """Keeps the studies' random numbers apart."""

    DIVERGENCE = 2
    ESTIMATION = 3
    MISSPECIFICATION = 4
    SPLITS = 9
    RECOVERY = 10
    INTENSITY = 11
    SMOOTHNESS = 12


def generator(seed: int, stream: Stream, replicate: int, alpha: float = 0) -> np.random.Generator:
    return np.random.default_rng([seed, int(stream), replicate, round(1000 * alpha)])


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, required=True)
    parser.add_argument("--replicates", type=int, required=True, help="in all jobs together")
    parser.add_argument("--job", type=int, default=0, help="this job's number, from 0")
    parser.add_argument("--jobs", type=int, default=1)


def share(args: argparse.Namespace) -> range:
    """The replicates of the job that `add_arguments` describes."""
    if not 0 <= args.job < args.jobs <= args.replicates:
        raise ValueError(
            f"there is no job {args.job} among {args.jobs} for {args.replicates} replicates"
        )
    return range(args.job, args.replicates, args.jobs)


def save(path: str | Path, **document: Any) -> None:
    write_json(path, {"version": FORMAT_VERSION} | document)


def load(path: str | Path) -> dict[str, Any]:
    document = read_json(path)
    if document.get("version") != FORMAT_VERSION:
        raise ValueError(f"{path} is not a study's result in version {FORMAT_VERSION}")
    return document


def gather(documents: Iterable[dict[str, Any]]) -> dict[str, Any]:
    """The jobs' results as one, with the `values` of all their `replicates` in one array."""
    parts = list(documents)
    numbers = np.concatenate([part["replicates"] for part in parts])
    if not np.array_equal(np.sort(numbers), np.arange(len(numbers))):
        raise ValueError("a replicate is missing from these jobs, or occurs twice")
    values = np.concatenate([part["values"] for part in parts])
    return parts[0] | {"replicates": len(numbers), "values": values[np.argsort(numbers)]}
