"""Copy outputs of a full run into one of the committed folders."""

import argparse
import shutil
from pathlib import Path

from experiments.atomic import atomic


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("files", type=Path, nargs="+")
    args = parser.parse_args()
    for file in args.files:
        with atomic(args.folder / file.name) as partial:
            shutil.copyfile(file, partial)


if __name__ == "__main__":
    main()
