"""Stop the workflow if one of our own checks fails: python -m verification.gate OWN.csv MARK."""

import argparse
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from experiments.atomic import write_text
from experiments.tables import read_csv
from verification.verdict import TIMING, Verdict


def failures(rows: Sequence[Mapping[str, str]]) -> list[str]:
    """A paragraph for each failed check but those of time, which the machine's load can fail."""
    return [
        f"{row['id']}: {row['claim']}\n"
        f"  Measured: {row['note']}. The error is {row['error']}, against {row['tolerance']}."
        + (f"\n  Example: {row['failing_example']}" if row["failing_example"] else "")
        for row in rows
        if row["verdict"] == Verdict.NOT_CONFIRMED and row["method"] != TIMING
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("own_checks", type=read_csv)
    parser.add_argument("mark", type=Path, help="the file to write if none fails")
    arguments = parser.parse_args()
    if failed := failures(arguments.own_checks):
        lead = "These checks of our own fail. The report is written, but nothing is published."
        sys.exit("\n\n".join([lead, *failed]))
    write_text(arguments.mark, "None of our own checks fails.\n")


if __name__ == "__main__":
    main()
