"""The tables of the open questions."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from experiments.studies.beyond.criteria import Splits
from experiments.studies.beyond.paired import CONTRASTS, PAIRING, Paired
from experiments.studies.beyond.tabulation import caveats, difference_rows, remarks
from experiments.studies.monte_carlo import standard_error
from experiments.studies.open_questions.criteria import (
    Intensity,
    Recovery,
    criteria,
    inputs,
    intensity_criteria,
)
from experiments.studies.replicates import gather, load
from experiments.tables import write_table
from verification import findings

Row = dict[str, Any]
TITLE = "Beyond the paper"
CHOSEN = (
    "These models were chosen on the same mean speeds that score them, which flatters them. "
    "The contrasts between the Mondays are a second test."
)


def rows(study: Splits, contrasts: list[Row]) -> Iterator[Row]:
    for index, (model, second) in enumerate(zip(study.models, contrasts, strict=True)):
        row = {"model": model["label"], "parameters": model["parameters"], "NLL": model["NLL"]}
        row |= {name: model["given"][name] for name in ("RMSE", "LS", "CRPS")}
        gap, rival = study.difference(index, study.names.index("LS")), index in study.rivals
        compared = {"LS over splits": gap.mean, "regions, low": gap.regions[0]}
        compared |= {"regions, high": gap.regions[1]}
        row |= {name: value if rival else None for name, value in compared.items()}
        paired = Paired(second, contrasts[study.favourite]).columns()
        row["NLL of contrasts"] = second["NLL"]
        yield row | {name: value if rival else None for name, value in paired.items()}


def recovery_rows(study: Recovery) -> Iterator[Row]:
    for name, truth, values, covered in zip(
        study.names, study.truth, study.estimates.T, study.covered.T, strict=True
    ):
        yield {
            "parameter": name,
            "true": truth,
            "mean": values.mean(),
            "se": float(standard_error(values)),
            "sd": values.std(ddof=1),
            "coverage": covered.mean(),
        }


def intensity_rows(study: Intensity) -> Iterator[Row]:
    for (i, true), (j, fitted) in product(enumerate(study.alphas), repeat=2):
        excess = study.excess[:, i, j]
        yield {
            r"true $\alpha$": true,
            r"fitted $\alpha$": fitted,
            "RMSE": np.sqrt(study.squares[:, i, j].mean()),
            "excess": None if i == j else excess.mean(),
            "se": None if i == j else float(standard_error(excess)),
            "coverage": study.covered[:, i, j].mean(),
            "width": study.widths[:, i, j].mean(),
            "chosen": study.chosen[:, i, j].mean(),
        }


def write_daily(paths: list[str], run: Row, synthetic: bool) -> None:
    (days, sensors), models = run["shape"], run["models"]
    formulas = "; ".join(f"{name.lower()}, {model['terms']}" for name, model in models.items())
    write_table(
        paths,
        run["rows"],
        title=f"{TITLE}: a persistent and a daily field",
        caption=f"The speeds of {sensors} sensors on {days} Mondays, in mph. Each "
        "of five random folds holds out a fifth of the sensor-days, or of the sensors. The "
        "coefficients and effects are estimated again without each fold, and the other parameters "
        "come from all rows. Coverage is that of the 95% intervals. The excess is the mean squared "
        "error less that of the first model, and se is its standard error, with the sensors taken "
        f"as independent. The formulas are: {formulas}. {remarks(models)}",
        formats=dict.fromkeys(run["rows"][0], ".3f") | {"AIC": ".1f"},
        synthetic=synthetic,
    )


def main() -> None:
    options = (
        "table",
        "differences",
        "recovered",
        "intensity",
        "intensities",
        "smoothness",
        "alphas",
        "daily",
        "days",
        "findings",
    )
    args, study, contrasts, recovery = inputs(__doc__, *options)
    fits = {model["label"]: model for model in study.models}
    fits |= {f"{fit['label']} (contrasts)": fit for fit in contrasts}
    write_table(
        args.table,
        list(rows(study, contrasts)),
        title=f"{TITLE}: the models that its discussion leaves open",
        caption=f"The first row is Table 1's best. {CHOSEN} RMSE, LS and CRPS use Table 1's folds. "
        "The next three columns are the LS less that of the first row, on average over "
        f"{study.count} random splits, and its 95% interval over regions; negative is better. The "
        f"last four compare the NLL of the {len(contrasts[0]['each'])} contrasts with that of the "
        "first row: the difference, its standard error (se), and the numbers of contrasts that the "
        f"model fits better and worse. {CONTRASTS} {PAIRING} Standardising evens out the variance "
        "by scaling the field, not by the vertex conditions that the paper suggests. "
        + remarks(fits),
        formats=".4f",
        synthetic=study.synthetic,
    )
    differences = list(difference_rows(study))
    write_table(
        args.differences,
        differences,
        title=f"{TITLE}: the new models against Table 1's best, in every score",
        caption=f"{CHOSEN} {caveats(study)}",
        formats=dict.fromkeys(differences[0], ".6f") | {"share positive": ".3f"},
        synthetic=study.synthetic,
    )
    write_table(
        args.recovered,
        list(recovery_rows(recovery)),
        title=f"{TITLE}: a range and a standard deviation that depend on an attribute",
        caption=f"Estimates from {recovery.count} simulated data sets, each with {recovery.sites} "
        f"sites on a grid of {recovery.edges} streets with 1 to 3 lanes. The logarithms of "
        r"$\kappa$ and of the standard deviation are linear in the lanes. The column se is the "
        "Monte Carlo error of the mean, and coverage is that of the 95% intervals.",
        formats={"coverage": ".3f", "se": ".2g", "sd": ".3g"},
    )
    intensity = Intensity(gather(map(load, args.intensity)))
    write_table(
        args.intensities,
        list(intensity_rows(intensity)),
        title=f"{TITLE}: smooth and rough fields for the intensity of events",
        caption=f"Fits to {intensity.count} simulated log-Gaussian Cox processes of each "
        f"smoothness, with about {intensity.events} events. RMSE is that of the log intensity "
        "along the graph. Coverage and width are those of its 95% intervals, in the first "
        f"{len(intensity.widths)} data sets. The excess is "
        r"the mean log ratio of the squared error to that with the true $\alpha$, and se its Monte "
        "Carlo error. The last column is the share of data sets in which the fit has the higher "
        "likelihood. The fits are approximate, by expectation propagation.",
        formats=".3f",
    )
    smoothness = Recovery(gather(map(load, args.smoothness)))
    write_table(
        args.alphas,
        list(recovery_rows(smoothness)),
        title=f"{TITLE}: is a fractional smoothness recovered?",
        caption=f"Estimates from {smoothness.count} simulated data sets for each value, with "
        f"{smoothness.sites} noisy sites. The data are exact, and the fits approximate the field "
        "by a short sum, with a tolerance of 0.001. The column se is the Monte Carlo error of the "
        "mean, and coverage is that of the 95% intervals.",
        formats={"coverage": ".3f", "se": ".2g", "sd": ".3g"},
    )
    write_daily(args.days, load(args.daily[0]), study.synthetic)
    found = [*criteria(recovery), *intensity_criteria(intensity)]
    findings.write(args.findings[0], [*found, *criteria(smoothness, "open_questions.alpha", True)])


if __name__ == "__main__":
    main()
