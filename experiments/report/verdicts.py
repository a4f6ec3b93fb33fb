"""The figure of the ledger: how the claims of each part of the paper fare."""

import argparse
from collections import Counter
from collections.abc import Mapping, Sequence

from matplotlib.figure import Figure

from experiments.style import BLUE, GREY, ORANGE, PURPLE, SKY, VERMILION, new_figure, save_figure
from experiments.tables import read_csv
from verification.verdict import Verdict

# The colour of a bar, and that of the count in it.
LOOKS = {
    Verdict.PROVED: (BLUE, "white"),
    Verdict.CONFIRMED: (SKY, "black"),
    Verdict.SUPPORTED: ("#C9E6F8", "black"),
    Verdict.CORRECTED: (ORANGE, "black"),
    Verdict.DIFFERS: (VERMILION, "white"),
    Verdict.NOT_CONFIRMED: (PURPLE, "black"),
    Verdict.NOT_CHECKABLE: (GREY, "white"),
    Verdict.NOT_RUN: ("#E0E0E0", "black"),
}


def draw(rows: Sequence[Mapping[str, str]]) -> Figure:
    figure = new_figure(3.1, width=4.2)
    axes = figure.subplots()
    parts = list(dict.fromkeys(row["part"] for row in rows))
    counts = Counter((row["part"], row["verdict"]) for row in rows)
    left = [0] * len(parts)
    for verdict, (fill, ink) in LOOKS.items():
        widths = [counts[part, verdict] for part in parts]
        if any(widths):
            label = f"{verdict} ({sum(widths)})"
            bars = axes.barh(parts, widths, left=left, color=fill, edgecolor="white", label=label)
            labels = [str(width or "") for width in widths]
            axes.bar_label(bars, labels, label_type="center", color=ink, fontsize=8)
            left = [start + width for start, width in zip(left, widths, strict=True)]
    axes.set(xlim=(0, max(left)), xticks=[], title=f"The ledger's {len(rows)} claims")
    axes.invert_yaxis()
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0, labelsize=9)
    figure.legend(loc="outside lower center", ncols=2, fontsize=9)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ledger", type=read_csv, help="claims.csv")
    parser.add_argument("outputs", nargs="+")
    args = parser.parse_args()
    caption = "The number of claims with each verdict, by part of the paper."
    save_figure(args.outputs, draw(args.ledger), title="Verdicts", caption=caption)


if __name__ == "__main__":
    main()
