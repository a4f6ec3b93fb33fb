"""Places where the paper is not wrong, but where a reader needs one more fact."""

from functools import partial

from verification.errata.entry import Erratum, Weight

_entry = partial(Erratum, weight=Weight.CLARIFICATION)

EDGE_PRECISION_NAME = _entry(
    "section5.tilde",
    "Section 5.1, Q_e",
    source={
        980: r"diag(\{\mv{Q}_e\}_{e\in\mathcal{E}})",
        1092: r"diag(\{\mv{Q}_e\}_{e\in\mathcal{E}})",
    },
    corrected=r"diag(\{\tilde{\mv{Q}}_e\}_{e\in\mathcal{E}})",
    read_in=("equation20", "corollary2", "corollary4"),
    remark="The text says that these are the matrices of equation (18). Proposition 7 writes them "
    r"with a tilde, and uses $\mathbf{Q}_e$ for the stationary precision.",
)

FIGURE_SCALE = _entry(
    "figure4.tau",
    "Figure 4, tau",
    source={1308: r"\tau = (4\kappa^3)^{-1}"},
    corrected=r"\tau^2 = (4\kappa^3)^{-1}",
    read_in=("figure4.tau",),
    remark="Both are valid, and they differ only in the scale of the colours. The second gives a "
    "variance of 1 far from the vertices, so our Figure 4 takes it. The source has no image that "
    "would tell which was drawn.",
)

LAPLACIAN_WEIGHTS = _entry(
    "table1.laplacian_weights",
    "Section 9, Laplacian",
    source={1389: r"the models from \cite{borovitskiy2021matern} based on the graph Laplacian"},
    words='the models of Borovitskiy et al., "based on the graph Laplacian"',
    corrected="those models, with each edge weighted in proportion to 1 / length",
    read_in=("table1.laplacian_weights", "table1.best_likelihood"),
    remark="Table 1 fits the models that it cites. The code of Borovitskiy et al. for these data "
    "weights each edge by the mean length over its length (`examples/utils/preprocessing.py` in "
    "`spbu-math-cs/Graph-Gaussian-Processes` on GitHub, at commit 2769807). The paper does not "
    "mention the weights, and its Section 8 studies the Laplacian without them.",
)
