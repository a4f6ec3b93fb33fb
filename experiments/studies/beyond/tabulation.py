"""Beyond the paper: the tables, and the answer that they give in words."""

import argparse
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from experiments.studies.beyond.criteria import FAVOURITE, Splits, criteria, read
from experiments.studies.beyond.paired import CONTRASTS, PAIRING, Paired, paired_rows, with_key
from experiments.studies.beyond.profile import Profile
from experiments.studies.monte_carlo import standard_error
from experiments.studies.replicates import load
from experiments.tables import write_table
from verification import findings

Row = dict[str, Any]
TITLE = "Beyond the paper"
ESTIMATES = {r"$\kappa$": "kappa", r"$\tau$": "tau", r"$\sigma$": "sigma", "range (km)": "range"}
ROUGH, SMOOTH = "matern1", {"matern2": 2, "matern3": 3, "matern4": 4}


def answer(study: Splits) -> str:
    """Whether the paper's favourite is best by more than luck, from the differences alone."""
    gaps = {
        in_paper: [
            study.difference(index, score)
            for index in study.rivals
            if study.models[index]["in_paper"] == in_paper
            for score in range(len(study.names))
        ]
        for in_paper in (True, False)
    }
    splits, regions = (
        Counter(getattr(gap, f"over_{name}") for gap in gaps[True])
        for name in ("splits", "regions")
    )
    smoother = Counter(gap.over_splits for gap in gaps[False])
    verdict = "Yes" if splits[1] == splits.total() else "In part" if splits[1] else "No"
    return (
        r"Is $\alpha=2$ without boundary correction best by more than the luck of one split? "
        f"{verdict}, among the models of Table 1 and for these sensors. Over {study.count} splits "
        f"it wins {splits[1]} of the {splits.total()} comparisons, one for each rival and score. "
        f"It wins {regions[1]} and loses {regions[-1]} by more than the uncertainty over regions. "
        f"Over the splits it loses {smoother[-1]} of the {smoother.total()} comparisons with still "
        "smoother fields."
    )


def answer_of_contrasts(fits: Sequence[Row]) -> str:
    """Whether the contrasts between the Mondays also favour a smooth field over a rough one."""
    rough = with_key(fits, ROUGH)
    gaps = {key: Paired(with_key(fits, key), rough) for key in SMOOTH}
    likelihood, prediction = gaps[FAVOURITE], Paired(with_key(fits, FAVOURITE), rough, "LS")

    def verdict(gap: Paired) -> str:
        if abs(gap.mean) <= gap.margin():
            return r"does not tell $\alpha=2$ from $\alpha=1$"
        return r"favours $\alpha={}$ over $\alpha={}$".format(*((2, 1) if gap.mean < 0 else (1, 2)))

    def measured(gap: Paired, digits: int) -> str:
        return (
            f"{'better' if gap.mean < 0 else 'worse'} by {abs(gap.difference):.{digits}f} ± "
            f"{gap.error:.{digits}f} (better in {gap.better} of {gap.count})"
        )

    each = [rf"{measured(gaps[key], 1)} with $\alpha={alpha}$" for key, alpha in SMOOTH.items()]
    return (
        "The paper models each sensor's mean speed; the changes from Monday to Monday are a second "
        f"test. On {likelihood.count} contrasts between the Mondays, the likelihood "
        rf"{verdict(likelihood)}. Against $\alpha=1$, the log-likelihood is {_listed(each)}, where "
        "± gives a paired standard error. Predicting each sensor of a contrast from the others "
        rf"{verdict(prediction)}: the log score with $\alpha=2$ is {measured(prediction, 4)}."
    )


def caveats(study: Splits) -> str:
    return (
        r"A difference is a model's score less that of Whittle–Matérn $\alpha=2$, so it is "
        "positive where that model wins; se is its Monte Carlo standard error. The central 95% of "
        f"the splits holds the {study.counts.sum()} sensors fixed, and splits of the same sensors "
        "are not new data. The 95% interval over regions is a jackknife over "
        f"{len(study.counts)} parts of the map, taken as independent. Neither covers the fitting "
        "of the parameters, other places or times, or the number of comparisons."
    )


def _listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def score_rows(study: Splits) -> Iterator[Row]:
    means, errors = study.scores.mean(axis=0), standard_error(study.scores)
    schemes = {"splits": "random splits", "given": "Table 1's split", "loo": "leave one out"}
    for key, scheme in schemes.items():
        random = key == "splits"
        for index, model in enumerate(study.models):
            row = {"validation": scheme, "model": model["label"]}
            for score, name in enumerate(study.names):
                row[name] = means[index, score] if random else model[key][name]
                row[f"se ({name})"] = errors[index, score] if random else None
            yield row


def difference_rows(study: Splits) -> Iterator[Row]:
    for score, name in enumerate(study.names):
        for index in study.rivals:
            gap = study.difference(index, score)
            yield {
                "score": name,
                "model": study.models[index]["label"],
                "difference": gap.mean,
                "se": gap.error,
                "share positive": gap.wins,
                "splits, low": gap.splits[0],
                "splits, high": gap.splits[1],
                "regions, low": gap.regions[0],
                "regions, high": gap.regions[1],
            }


def fit_columns(fit: Row) -> Row:
    named = {heading: fit[key] for heading, key in ESTIMATES.items()}
    return named | {name: fit[name] for name in ("NLL", "RMSE", "LS", "CRPS")}


def monday_rows(fits: dict[str, list[Row]]) -> Iterator[Row]:
    for name, group in fits.items():
        best = np.argmin([[day["NLL"] for day in fit["each"]] for fit in group], axis=0)
        for index, fit in enumerate(group):
            row = {"replicates": f"{len(best)} {name}", "model": fit["label"]}
            yield row | fit_columns(fit) | {"most likely in": np.sum(best == index)}


def monday_difference_rows(fits: dict[str, list[Row]]) -> Iterator[Row]:
    """Every model against the paper's favourite, then the smooth fields against the rough one."""
    for name, group in fits.items():
        smooth = [with_key(group, key) for key in SMOOTH]
        for rivals, key in ((group, FAVOURITE), (smooth, ROUGH)):
            for row in paired_rows(rivals, with_key(group, key)):
                yield {"replicates": f"{len(group[0]['each'])} {name}"} | row


def remarks(fits: dict[str, Row]) -> str:
    groups: dict[str, list[str]] = {}
    for name, fit in fits.items():
        groups.setdefault(fit["remark"], []).append(name)
    notes = [f"For {_listed(names)}: {remark}" for remark, names in groups.items() if remark]
    return " ".join(notes) or "Every fit converged inside its bounds."


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    tables = ("scores", "differences", "smoothness", "replicated", "paired")
    for name in ("splits", "profile", *tables):
        parser.add_argument(f"--{name}", nargs="+", required=True)
    parser.add_argument("--mondays", type=load, required=True)
    parser.add_argument("--findings", required=True)
    args = parser.parse_args()
    study, profile, days = read(args.splits), Profile(args.profile), args.mondays
    write = partial(write_table, synthetic=study.synthetic)
    fit_formats = dict.fromkeys(("NLL", "RMSE", "LS", "CRPS"), ".4f")
    differences = list(difference_rows(study))
    second_test = answer_of_contrasts(days["fits"]["contrasts"])
    for path in args.differences:
        gap = "\n\n" if path.endswith(".md") else " "  # A LaTeX caption must be one paragraph.
        write(
            [path],
            differences,
            title=f"{TITLE}: is the ranking more than luck?",
            caption=f"{answer(study)} {second_test}{gap}{caveats(study)}",
            formats=dict.fromkeys(differences[0], ".6f") | {"share positive": ".3f"},
        )
    write(
        args.scores,
        list(score_rows(study)),
        title=f"{TITLE}: scores over random splits, and leaving one out",
        caption=f"Means over {study.count} random splits into five folds, with their Monte Carlo "
        "standard errors (se), then the scores of Table 1's split and of leaving out one sensor at "
        "a time. Lower is better. Parameters are fitted once, on all the data. "
        + remarks({model["label"]: model for model in study.models}),
        formats=".4f",
    )
    write(
        args.smoothness,
        [{r"$\alpha$": f"{point['alpha']:g}"} | fit_columns(point) for point in profile.points],
        title=f"{TITLE}: the profile likelihood of the smoothness",
        caption=f"Whittle–Matérn fields with Kirchhoff conditions. {profile.sentence()} Scores "
        "are from leaving one out. "
        + remarks({rf"$\alpha={point['alpha']:g}$": point for point in profile.points}),
        formats=fit_formats,
    )
    write(
        args.replicated,
        list(monday_rows(days["fits"])),
        title=f"{TITLE}: the Mondays as replicates",
        caption=f"The sensors' own means hold {days['lasting_share']:.0%} of the variance of the "
        "speeds, so the days are not independent, and differences in their NLL overstate the "
        "evidence. Those means cancel from the orthonormal contrasts between days. Scores are from "
        "leaving out one sensor. The last column counts the replicates that a model fits best. "
        "The table `beyond_mondays_differences` compares the models, with standard errors. "
        + remarks(
            {f"{fit['label']} ({name})": fit for name, fits in days["fits"].items() for fit in fits}
        ),
        formats=fit_formats,
    )
    write(
        args.paired,
        list(monday_difference_rows(days["fits"])),
        title=f"{TITLE}: the models compared Monday by Monday",
        caption="A difference is a model's score less that of the baseline, so it is negative "
        "where the model is better. It is summed over the replicates for the negative "
        "log-likelihood (NLL), and averaged for the other scores, which come from leaving out one "
        f"sensor. {PAIRING} They are in the column se, and the last two columns count the "
        "replicates in which the model is better and worse than the baseline. The speeds share a "
        f"lasting pattern, so their standard errors hold for these sensors only. {CONTRASTS}",
        formats=".4f",
    )
    findings.write(args.findings, criteria(study))


if __name__ == "__main__":
    main()
