"""The gallery: a page with each figure, its caption and the command that remakes it."""

import argparse
import re
from collections.abc import Sequence
from pathlib import Path

from experiments.atomic import write_text
from experiments.report.exhibits import exhibit

LEAD = """# Figures

Figures 1 to 5 follow those of arXiv:2304.10372, and the others belong to our studies. Each is here
as a PNG and as a PDF file. This page is generated from the figures' own captions.

The command under a figure runs only what that figure needs, from the top of a clone, and writes it
to `results/full/figures/`. To replace the committed copy too, give its path, as in
`./run snakemake --force figures/figure3_split.png`.
"""


def gallery(figures: Sequence[Path]) -> str:
    """The numbered figures in their order, and then any others."""

    def number(path: Path) -> float:
        return float(found[1]) if (found := re.match(r"figure(\d+)", path.stem)) else float("inf")

    entries = [
        "## {title}\n\n![{title}]({name}.png)\n\n{caption}\n\n"
        "[PDF]({name}.pdf). To remake it: `./run snakemake {name}`\n".format_map(exhibit(path))
        for path in sorted(figures, key=number)
    ]
    return "\n".join([LEAD, *entries])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", type=Path)
    parser.add_argument("figures", type=Path, nargs="+", help="PNG files")
    args = parser.parse_args()
    write_text(args.output, gallery(args.figures))


if __name__ == "__main__":
    main()
