"""The figure of the ledger: how the claims of each part of the paper fare."""

import argparse
from collections import Counter
from collections.abc import Mapping, Sequence
from textwrap import fill

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.style import BLUE, GREY, ORANGE, PURPLE, SKY, VERMILION, new_figure, save_figure
from experiments.tables import read_csv
from verification.verdict import HOLDS, Verdict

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


def bars(axes: Axes, rows: Sequence[Mapping[str, str]], key: str, names: Sequence[str]) -> None:
    """One bar for each of the `names` in the column `key`, divided by verdict."""
    counts = Counter((row[key], row["verdict"]) for row in rows)
    labels, left = [fill(name, 36) for name in names], [0] * len(names)
    for verdict, (color, ink) in LOOKS.items():
        widths = [counts[name, verdict] for name in names]
        if any(widths):
            label = f"{verdict} ({sum(widths)})"
            drawn = axes.barh(
                labels, widths, left=left, color=color, edgecolor="white", label=label
            )
            numbers = [str(width or "") for width in widths]
            axes.bar_label(drawn, numbers, label_type="center", color=ink, fontsize=8)
            left = [start + width for start, width in zip(left, widths, strict=True)]
    axes.set(xticks=[], ylim=(len(names) - 0.5, -0.5))
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0, labelsize=9)
    for text in axes.get_yticklabels():
        text.set_linespacing(1.0)


def draw(rows: Sequence[Mapping[str, str]]) -> Figure:
    parts = list(dict.fromkeys(row["part"] for row in rows))
    causes = [cause for cause, _ in Counter(row["cause"] for row in rows).most_common() if cause]
    holding = sum(row["verdict"] in HOLDS for row in rows)
    figure = new_figure(5.0, width=5.2)
    by_part, by_cause = figure.subplots(
        2, sharex=True, height_ratios=(len(parts), 1.3 * len(causes))
    )
    bars(by_part, rows, "part", parts)
    bars(by_cause, rows, "cause", causes)
    by_part.set_title(f"(a) {holding} of {len(rows)} claims need at most a slip mended")
    by_cause.set_title("(b) The claims that need a correction, by cause")
    figure.legend(*by_part.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ledger", type=read_csv, help="claims.csv")
    parser.add_argument("outputs", nargs="+")
    args = parser.parse_args()
    caption = (
        "(a) The ledger's claims are counted by verdict, for each part of the paper. The blue ones "
        "hold as printed, or with a slip mended. A claim differs as printed if a misprint in the "
        "statement itself changes its result, and holds with corrections if only a formula that it "
        "cites has one. (b) Those two kinds are counted by the cause of their heaviest erratum."
    )
    save_figure(args.outputs, draw(args.ledger), title="Verdicts", caption=caption)


if __name__ == "__main__":
    main()
