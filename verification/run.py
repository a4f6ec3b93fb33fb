"""Run one job's checks: python -m verification.run JOB --findings FILE."""

import argparse
import math
import time
import traceback
from pathlib import Path

from verification import findings, registry
from verification.claims import Claim


def measured_or_crashed(claim: Claim) -> list[findings.Finding]:
    """A crash in one of our own checks is its failure, so that the report is still written.

    A crash says nothing about a claim of the paper, so there it stops the job.
    """
    try:
        return claim.run()
    except Exception as error:
        if claim.part:
            raise
        traceback.print_exc()
        return [findings.Finding(claim.id, math.inf, 0, f"{type(error).__name__}: {error}")]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", choices=registry.JOBS)
    parser.add_argument("--findings", type=Path, required=True, help="the JSON file to write")
    arguments = parser.parse_args()
    measured = []
    for claim in registry.claims(arguments.job):
        start = time.process_time()
        if found := measured_or_crashed(claim):
            seconds = time.process_time() - start
            print(f"{claim.id}: {claim.verdict(found)} ({seconds:.1f} s)", flush=True)
            measured += found
    findings.write(arguments.findings, measured)


if __name__ == "__main__":
    main()
