"""Check that two runs' slopes lie within each other's intervals, and that no curve falls."""

import argparse
import sys
from collections.abc import Iterator

from experiments.tables import read_csv

Row = dict[str, str]


def checks(first: Row, second: Row) -> Iterator[tuple[str, bool]]:
    """For one curve's rows in two copies of `timing_slopes.csv`."""
    both = (first, second)
    if any(first[key] != second[key] for key in ("curve", "from n", "to n")):
        ranges = " and ".join("{curve} from {from n} to {to n}".format_map(row) for row in both)
        yield f"cannot compare {ranges}", False
        return
    slopes = " and ".join("{slope} [{low}, {high}]".format_map(row) for row in both)
    inside = all(
        float(one["low"]) <= float(other["slope"]) <= float(one["high"])
        for one, other in (both, both[::-1])
    )
    yield f"slopes {slopes}", inside
    falls = " and ".join("{fall} (noise {noise})".format_map(row) for row in both)
    yield f"worst falls {falls}", all(row["falls beyond noise"] == "no" for row in both)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs=2, type=read_csv, metavar="timing_slopes.csv")
    outcomes = [
        (f"{first['curve']}: {description}", passed)
        for first, second in zip(*parser.parse_args().tables, strict=True)
        for description, passed in checks(first, second)
    ]
    for description, passed in outcomes:
        print("ok  " if passed else "FAIL", description)
    sys.exit(not all(passed for _, passed in outcomes))


if __name__ == "__main__":
    main()
