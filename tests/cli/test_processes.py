"""The processes that the command starts, and the packages that they rely on."""

import argparse
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from wmrepro.cli.commands import reproduce


@pytest.mark.parametrize(
    "words",
    [
        "figures --config seed=5 a=b",
        "--config=seed=5 figures -Ca=b",
        "-C seed=5 --config a=b figures",
    ],
)
def test_every_setting_reaches_snakemake(words):
    parser = argparse.ArgumentParser()
    reproduce.add_options(parser)
    given = f"out --preset quick --snakemake --configfile=my.yaml {words} --set-threads a=1"
    command = reproduce.command(parser.parse_args(given.split()))
    expected = "--configfile=my.yaml figures --set-threads a=1 --config preset=quick seed=5 a=b"
    assert command[command.index("--directory") + 2 :] == expected.split()


def test_the_qdldl_with_a_wrong_permutation_is_not_admitted():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
    needs = map(Requirement, project["project"]["dependencies"])
    versions = next(one.specifier for one in needs if one.name == "qdldl")
    assert "0.1.7.post0" not in versions and "0.1.7" not in versions and "0.1.7.post1" in versions
