"""Run one job's checks: python -m verification.run JOB --findings FILE."""

import argparse
import time
from pathlib import Path

from verification import findings, registry


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", choices=registry.JOBS)
    parser.add_argument("--examples", type=int, default=100, help="for each generated property")
    parser.add_argument("--findings", type=Path, required=True, help="the JSON file to write")
    arguments = parser.parse_args()
    measured = []
    for claim in registry.claims(arguments.job):
        start = time.process_time()
        if found := claim.run(arguments.examples):
            seconds = time.process_time() - start
            print(f"{claim.id}: {claim.verdict(found)} ({seconds:.1f} s)", flush=True)
            measured += found
    findings.write(arguments.findings, measured)


if __name__ == "__main__":
    main()
