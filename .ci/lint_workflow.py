"""`snakemake --lint`, failing on every lint but the one that the Snakefile explains."""

import re
import subprocess
import sys

EXPLAINED = "Specify a conda environment or container for each rule"


def main() -> None:
    result = subprocess.run(["snakemake", "--lint"], capture_output=True, text=True)
    output = result.stdout + result.stderr
    lints = re.findall(r"^    \* (.*)", output, flags=re.MULTILINE)
    failed_otherwise = result.returncode != 0 and not lints
    if failed_otherwise or any(not lint.startswith(EXPLAINED) for lint in lints):
        sys.exit(re.sub(rf"    \* {EXPLAINED}.*\n(      .*\n)*", "", output))
    print("snakemake --lint: nothing but the explained lint")


if __name__ == "__main__":
    main()
