"""Figure 12: the comparison of Figure 4, with the standardised field added."""

import argparse

from experiments.drawings.figure4_variances import draw, fields
from experiments.style import save_figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("outputs", nargs="+")
    panels = fields()
    panels["(c) Standardised"] = next(iter(panels.values())).standardised()
    figure = draw(panels)
    figure.suptitle("Beyond the paper", weight="bold")
    caption = (
        "(a) and (b) are Figure 4. (c) is the field of (a) over its own standard deviation, so it "
        "has the same correlations and a variance of 1 everywhere. This evens out the variance by "
        "scaling, and not by the vertex condition that the paper's discussion asks for."
    )
    title = "Figure 12. Beyond the paper: marginal variances after standardising"
    save_figure(parser.parse_args().outputs, figure, title=title, caption=caption)


if __name__ == "__main__":
    main()
