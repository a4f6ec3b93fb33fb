"""The one style of all figures. Only jobs that draw import this."""

from collections.abc import Iterable
from pathlib import Path

import matplotlib.pyplot as plt
from cycler import cycler
from matplotlib.figure import Figure

from experiments.atomic import atomic
from experiments.tables import SYNTHETIC

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, BLACK, GREY = "#CC79A7", "#56B4E9", "#000000", "#8C8C8C"
COLORS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK)
WIDTH = 7.0  # inches: the text width of a journal page

STYLE = {
    "axes.prop_cycle": cycler(color=COLORS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.linewidth": 0.6,
    "axes.titlelocation": "left",
    "axes.titlesize": 9,
    "font.family": "STIXGeneral",
    "font.size": 9,
    "image.cmap": "viridis",
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "mathtext.fontset": "stix",
    "pdf.fonttype": 42,
    "savefig.dpi": 250,
    "xtick.labelsize": 8,
    "xtick.major.width": 0.6,
    "ytick.labelsize": 8,
    "ytick.major.width": 0.6,
}


def new_figure(height: float, width: float = WIDTH) -> Figure:
    """An empty figure, in inches. This also sets the style, whatever the user's own settings."""
    plt.style.use(["default", STYLE])
    return Figure(figsize=(width, height), layout="constrained")


def save_figure(
    paths: Iterable[str | Path],
    figure: Figure,
    *,
    title: str,
    caption: str,
    synthetic: bool = False,
) -> None:
    """Write PNG and PDF files, without dates. The report reads the caption from the PNG.

    `synthetic` marks a figure that depends on the synthetic stand-in for the traffic data.
    """
    if synthetic:
        above = figure.get_suptitle()
        figure.suptitle(f"{SYNTHETIC}\n{above}".strip(), color=VERMILION, weight="bold")
        title = f"{title} ({SYNTHETIC})"
    metadata: dict[str, dict[str, str | None]] = {
        ".png": {"Title": title, "Description": caption},
        ".pdf": {"Title": title, "Subject": caption, "CreationDate": None},
    }
    for path in paths:
        with atomic(path) as partial:
            figure.savefig(partial, metadata=metadata[partial.suffix])
