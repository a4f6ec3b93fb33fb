"""What looks the same in all the studies' figures."""

from collections.abc import Iterable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from experiments.style import BLACK, BLUE, GREEN, VERMILION

THEORY: dict[str, Any] = {"color": BLACK, "linestyle": "--", "linewidth": 0.8}
BARS = 1.96  # Error bars are 95% Monte Carlo intervals.
_WHOLE: dict[float, tuple[str, str]] = {1: (BLUE, "o"), 2: (VERMILION, "s")}


def of_alpha(alpha: float) -> dict[str, Any]:
    color, marker = _WHOLE.get(alpha, (GREEN, "^"))
    return {"color": color, "marker": marker, "label": rf"$\alpha={alpha:g}$"}


def legend_entry(label: str, **style: Any) -> Line2D:
    """Explains a style of line that is drawn in several colours, so it is black by default."""
    style.setdefault("color", BLACK)
    return Line2D([], [], label=label, **style)


def sites_axis(ax: Axes, sizes: Iterable[int]) -> None:
    ticks = sorted(set(sizes))
    ticks = ticks[:: 1 + len(ticks) // 6]
    ax.set(xscale="log", xlabel="Sites $n$")
    ax.set_xticks(ticks, map(str, ticks))
    ax.set_xticks([], minor=True)
