"""Figure 12: the comparison of Figure 4, with the standardised field added."""

import argparse

from experiments.drawings.figure4_variances import SETTING, draw, fields
from experiments.style import save_figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("outputs", nargs="+")
    panels = fields()
    panels["(c) Standardised"] = next(iter(panels.values())).standardised()
    figure = draw(panels)
    figure.suptitle("Beyond the paper", weight="bold")
    caption = (
        f"{SETTING} (c) Dividing the field of (a) by its own standard deviation keeps its "
        "correlations and makes its variance 1 everywhere. Panels (a) and (b) repeat Figure 4, and "
        "(c) is not in the paper. The paper's discussion suggests evening out the variance by new "
        "vertex conditions; standardising does it by scaling instead."
    )
    title = "Figure 12. Beyond the paper: marginal variances after standardising"
    save_figure(parser.parse_args().outputs, figure, title=title, caption=caption)


if __name__ == "__main__":
    main()
