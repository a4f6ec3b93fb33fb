"""Figure 9: the graph Laplacian model as the mesh is refined (Section 8)."""

from matplotlib.figure import Figure

from experiments.studies.command import figure_arguments
from experiments.studies.laplacian.criteria import Convergence
from experiments.studies.marks import THEORY, of_alpha
from experiments.studies.replicates import load
from experiments.style import BLACK, GREEN, ORANGE, PURPLE, new_figure, save_figure


def draw(study: Convergence) -> Figure:
    figure, run = new_figure(2.7), study.run
    error, path = figure.subplots(1, 2)
    for alpha, errors, rates in zip(study.alphas, study.errors, study.rates, strict=True):
        marks = of_alpha(alpha)
        marks["label"] += f", final slope {rates[-1]:.3f}"
        error.loglog(study.widths, errors, **marks)
    error.loglog(study.widths, study.predicted, **THEORY, label=r"first-order term, $\alpha=1$")
    error.set(title="(a) Error of the covariance", xlabel="Mesh width $h$")
    error.set_ylabel("Largest error over largest variance")
    ticks = run["divisions"][:: 1 + len(study.widths) // 7]
    error.set_xticks([1 / count for count in ticks], [f"1/{count}" for count in ticks])
    error.set_xticks([], minor=True)
    error.legend(loc="lower right")

    path.plot(*run["exact_path"], color=BLACK, label="exact")
    looks = ((ORANGE, "D", 3.5), (GREEN, "^", 3), (PURPLE, "o", 1.2))
    for (count, curve), (color, marker, size) in zip(run["paths"].items(), looks, strict=True):
        path.plot(*curve, marker, color=color, markersize=size, label=f"$h=1/{count}$")
    degrees = run["path_degrees"]
    path.set_xticks(range(len(degrees)), [f"{at}\ndegree {d}" for at, d in enumerate(degrees)])
    path.set(title=r"(b) From leaf to leaf, $\alpha=1$", xlabel="Distance", ylabel="Variance")
    path.legend(loc="upper center", ncols=2)
    return figure


def main() -> None:
    args = figure_arguments(__doc__)
    caption = (
        "Section 8 of the paper approximates the Whittle–Matérn field by a model built on the "
        "unweighted graph Laplacian. Here the edges of a small test graph are cut into pieces of "
        "length $h$, and that model is compared with the exact field; nothing is simulated. "
        "(a) The largest error of a covariance between points of the coarsest mesh is divided by "
        "the field's largest variance. The final slope is that between the two finest meshes. A "
        "slope of 1 means that the error is proportional to $h$, and the dashed line is its "
        r"leading term in theory. The paper treats only $\alpha=1$. "
        "(b) The variances are shown along a path from one dead end to another, through three "
        "junctions. The error arises at the vertices whose degree, the number of edges that meet "
        "there, is not 2."
    )
    title = "Figure 9. The graph Laplacian as an approximation (Section 8)"
    save_figure(args.figure, draw(Convergence(load(args.runs[0]))), title=title, caption=caption)


if __name__ == "__main__":
    main()
