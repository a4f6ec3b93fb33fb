"""Section 9: the claims about the traffic data, which other stages of the workflow measure."""

from verification.claims import NUMERIC, Topic

topic = Topic("Application")

topic.elsewhere("traffic.size", "Section 9", "There are 325 observations.", NUMERIC, "traffic")
topic.elsewhere(
    "traffic.non_euclidean",
    "Sections 1.1 and 9",
    "The highway network does not have Euclidean edges.",
    NUMERIC,
    "traffic",
)

BOTH = "the exact table, with the weighted Laplacian and with the unweighted one"

for id, (place, statement, scope) in {
    "exact": (
        "Table 1",
        "The cells are those of the seven models, computed exactly.",
        "with the weighted Laplacian; four departures of the authors' code explain the difference",
    ),
    "laplacian_weights": (
        "Table 1, Laplacian rows",
        "The graph Laplacian is the unweighted one of Section 8.",
        "",
    ),
    "best_likelihood": (
        "Section 9",
        "The Whittle-Matérn field with alpha = 2 has the best likelihood of the seven models.",
        "it depends on weighting the Laplacian, and is reversed by the unweighted one that "
        "Section 8 defines",
    ),
    "best_scores": (
        "Section 9",
        "The unadjusted field with alpha = 2 has the best RMSE, LS, CRPS and SCRPS.",
        BOTH,
    ),
    "best_mae": (
        "Section 9",
        "The unadjusted field with alpha = 2 has the best MAE.",
        BOTH,
    ),
    "smoothness": (
        "Section 9",
        "Each model with alpha = 2 predicts better than any with alpha = 1.",
        BOTH,
    ),
    "boundary_effect": (
        "Section 9",
        "The boundary correction does not improve prediction here.",
        "the exact table, at alpha = 2",
    ),
}.items():
    topic.elsewhere(f"table1.{id}", place, statement, NUMERIC, "table1", scope)
