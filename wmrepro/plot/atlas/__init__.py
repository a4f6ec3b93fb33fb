"""The maps of a fit, as pictures and as a page for a browser."""

import os
import warnings
from pathlib import Path

import pandas as pd

from wmrepro._errors import FitWarning, warn
from wmrepro._progress import staged
from wmrepro._tables import Table
from wmrepro.plot.atlas import page
from wmrepro.plot.atlas.images import write_images
from wmrepro.plot.atlas.layers import Atlas
from wmrepro.results.along import counts_on_edges
from wmrepro.results.fit import Fit, state_of
from wmrepro.results.predictions import expected_counts


@staged("drawing maps")
def save_maps(
    fit: Fit,
    folder: str | os.PathLike[str],
    *,
    points: pd.DataFrame | None = None,
    threshold: float | None = None,
    text: str | None = None,
    counts: pd.DataFrame | None = None,
    periods: Table | None = None,
    junction_counts: pd.DataFrame | None = None,
) -> list[str]:
    """Write the maps of a fit into a folder, as the command `wmrepro fit --out` does.

    The files are `mean.png`, `sd.png` and the interactive page `map.html`. A fit with junctions
    also gets `junctions.png`.

    Args:
        fit: The `Fit` to map.
        folder: The folder to write into, which is made if it does not exist.
        points: A table from `Fit.predictions`, to draw as dots, or for spans as lines.
        threshold: If given, `exceedance.png` maps the probability that the mean is above this
            value.
        text: The summary that the page shows. The default is that of `Fit.summary`.
        counts: For events or counts along spans, a table from `Fit.expected_counts`, which adds
            intervals to the page's ranking.
        periods: The periods on the page's slider, like the `data` of `Fit.predictions_along`. By
            default, up to 60 are evenly spread over the times of the `points`, or else over
            `Fit.periods`. The pictures show four of them.
        junction_counts: The same as `counts`, for the junctions.

    Returns:
        A list of notes on what the maps leave out.
    """
    if not (state := state_of(fit)).model.on_edges:
        return ["There are no maps, since this model has no values along the edges."]
    atlas = Atlas(state, points, threshold, periods)
    (folder := Path(folder)).mkdir(parents=True, exist_ok=True)
    write_images(atlas, folder)
    lines = [fit.summary() if text is None else text, *(f"Note: {note}" for note in atlas.notes)]
    with warnings.catch_warnings(action="ignore", category=FitWarning):  # The page has them.
        if counts is None and not state.data.has_values:  # Intervals take longer than the fit.
            counts = expected_counts(state, None)
        elif counts is None and atlas.has_totals and "mean" in atlas.along:
            counts = counts_on_edges(state, None, periods)
        if junction_counts is None and fit.junctions is not None:
            junction_counts = expected_counts(state, None, of="junctions")
    try:
        page.write(atlas, "\n".join(lines), counts, junction_counts, folder / "map.html")
    except ImportError as error:
        warn(f"there is no map.html, since {error}", UserWarning)
    return atlas.notes
