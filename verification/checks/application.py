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

topic.elsewhere(
    "figure1",
    "Figure 1",
    "The speeds are averages over every Monday of the first half of 2017.",
    NUMERIC,
    "traffic",
    "the number of days, since the files hold no dates; the source has no image to compare",
)
topic.elsewhere(
    "figure5",
    "Section 9, Figure 5",
    "The fitted field with alpha = 2 can be kriged to any location of the network.",
    NUMERIC,
    "traffic",
    "Proposition 9 against the engine, all over the network; the source has no image to compare",
)

EXACT = "the exact table"

for id, (place, statement, scope) in {
    "exact": (
        "Table 1",
        "The cells are those of the seven models, computed exactly.",
        "four departures of the authors' code explain the difference",
    ),
    "laplacian_weights": (
        "Table 1, Laplacian rows",
        "The two Laplacian rows are those of the cited models of Borovitskiy et al.",
        "",
    ),
    "best_likelihood": (
        "Section 9",
        "The Whittle-Matérn field with alpha = 2 has the best likelihood of the seven models.",
        EXACT,
    ),
    "best_scores": (
        "Section 9",
        "The unadjusted field with alpha = 2 has the best RMSE, LS, CRPS and SCRPS.",
        EXACT,
    ),
    "best_mae": (
        "Section 9",
        "The unadjusted field with alpha = 2 has the best MAE.",
        "the exact table; it is best in the printed one, and the paper calls the models with "
        "alpha = 2 similar",
    ),
    "smoothness": (
        "Section 9",
        "Each model with alpha = 2 predicts better than any with alpha = 1.",
        EXACT,
    ),
    "abstract": (
        "Abstract; Section 1.1",
        "Allowing a differentiable field improves the results on the traffic data.",
        "the direction and the size; whether that size is dramatic, as the paper puts it, is a "
        "judgement that no check can make",
    ),
    "boundary_effect": (
        "Section 9",
        "The boundary correction does not improve prediction here.",
        "the exact table, at alpha = 2",
    ),
}.items():
    topic.elsewhere(f"table1.{id}", place, statement, NUMERIC, "table1", scope)
