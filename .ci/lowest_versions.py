"""Print constraints for pip that hold each core dependency at the lowest version admitted."""

import sys
import tomllib
from pathlib import Path

from packaging.requirements import Requirement

PYPROJECT = Path(__file__).resolve().parents[1] / "pyproject.toml"


def main() -> None:
    for text in tomllib.loads(PYPROJECT.read_text("utf-8"))["project"]["dependencies"]:
        requirement = Requirement(text)
        lowest = [one.version for one in requirement.specifier if one.operator == ">="]
        if not lowest:
            sys.exit(f"pyproject.toml gives no lowest version of {requirement.name}")
        print(f"{requirement.name}=={lowest[0]}")


if __name__ == "__main__":
    main()
