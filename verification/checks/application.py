"""Section 9: the claims about the traffic data, which other stages of the workflow measure."""

from verification.claims import NUMERIC, SIMULATED, Topic

topic = Topic()

topic.elsewhere("traffic.size", "Section 9", "There are 325 observations.", NUMERIC, "traffic")
topic.elsewhere(
    "traffic.non_euclidean",
    "Sections 1.1 and 9",
    "The highway network does not have Euclidean edges.",
    NUMERIC,
    "traffic",
)

for id, (place, statement) in {
    "as_published": ("Table 1", "All 42 cells are recovered with the four departures switched on."),
    "exact": ("Table 1", "The cells are those of the models as the text defines them."),
    "derivative_sign": (
        "Table 1, alpha = 2",
        "The likelihood interpolates the end derivatives with the sign that Lemma 4 requires.",
    ),
    "row_sum": (
        "Table 1, LS, CRPS and SCRPS",
        "A predictive variance is the diagonal entry of the posterior covariance, plus the noise.",
    ),
    "parallel_edges": ("Table 1, Laplacian rows", "The weights of parallel edges add."),
    "resistance_weights": (
        "Table 1, isotropic row",
        "The resistance metric gives each edge the conductance 1 / length.",
    ),
    "laplacian_weights": (
        "Table 1, Laplacian rows",
        "The graph Laplacian is the unweighted one of Section 8.",
    ),
    "best_likelihood": (
        "Section 9",
        "The Whittle-Matérn field with alpha = 2 has the best likelihood of the seven models.",
    ),
    "best_scores": (
        "Section 9",
        "With alpha = 2 and no boundary correction, the field has the best scores.",
    ),
    "smoothness": (
        "Section 9",
        "Each model with alpha = 2 predicts better than any with alpha = 1.",
    ),
    "boundary_effect": ("Section 9", "The boundary correction does not improve prediction here."),
}.items():
    topic.elsewhere(f"table1.{id}", place, statement, NUMERIC, "table1")

topic.elsewhere(
    "beyond.best_over_splits",
    "Section 9, beyond its one split",
    "With alpha = 2 and no boundary correction, the field has the best mean scores over splits.",
    SIMULATED,
    "studies",
)
