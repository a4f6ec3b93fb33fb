"""A fit as text."""

import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from itertools import zip_longest

from wmrepro._html import card
from wmrepro.inference.likelihood.pseudo_observations import APPROXIMATIONS
from wmrepro.inference.uncertainty.intervals import Estimate
from wmrepro.results import estimates, smooths
from wmrepro.results.state import FittedState

_WIDTH = 78


class Summary(str):
    """Text that a prompt or a notebook shows as it is."""

    def __repr__(self) -> str:
        return str(self)


def summarise(state: FittedState, level: float, profile: bool | None) -> Summary:
    """Lay out what was fitted, the coefficients, the other parameters, and the notes."""
    profile = state.uncertainty.prefers_profiles if profile is None else profile
    coefficients = estimates.coefficients(state, level)
    parameters, model = estimates.parameters(state, level, profile), state.model
    ends = [f"[{(1 - level) / 2:.4g}", f"{(1 + level) / 2:.4g}]"]
    labels = {name: name for name in parameters}
    in_unit = f" ({u})" if (u := model.graph.unit) else ""
    for term in model.fields:
        labels[term.range_name] = (term.range_name if term.prefix else "practical range") + in_unit
    for name in parameters:
        on_bound = name in state.posterior.optimum.faces
        labels[name] += " (fixed)" * (name in state.fixed) + " (on bound)" * on_bound
    width = max(_WIDTH, 57 + max(map(len, [*coefficients, *labels.values(), "sigma (on bound)"])))

    lines = [f"{model.title} fit".center(width).rstrip(), "=" * width, *_head(state, width)]
    if coefficients:
        widths, p_values = [width - 57, 12, 11, 8, 13, 13], estimates.p_values(state)
        lines += ["=" * width, _row(["", "coef", "std err", "P>|t|", *ends], widths), "-" * width]
        for name, estimate in coefficients.items():
            value, error, low, high = _numbers(estimate)
            lines.append(_row([name, value, error, f"{p_values[name]:.3f}", low, high], widths))
    widths = [width - 57, 12, 11, 21, 13]
    lines += ["=" * width, _row(["", "estimate", "std err", *ends], widths), "-" * width]
    for name in _listed(state, parameters):
        lines.append(_row([labels[name], *_numbers(parameters[name])], widths))
    lines.append("=" * width)
    if len(model.terms) > 2:
        shares = ", ".join(f"{label}\xa0{x:.1%}" for label, x in estimates.shares(state).items())
        wrapped = textwrap.wrap(f"Shares of the variance: {shares}.", width)
        lines += [line.replace("\xa0", " ") for line in wrapped]
    values = state.posterior.values
    if timed := [term for term in model.timed if not term.is_absent(values)]:
        said = "; ".join(f"{term.label} {term.correlation_in_words(values)}" for term in timed)
        lines += textwrap.wrap(f"Correlation in time: {said}.", width)
    if found := smooths.degrees_of_freedom(state.posterior):
        said = "; ".join(
            f"{t.label} {x:.1f} of {smooths.most_freedom(t)}" for t, x in found.items()
        )
        lines += textwrap.wrap(f"Effective degrees of freedom: {said}.", width)
    if state.family.mu_name == "median":
        said = f"The mean of a measurement is {state.family.mean_over_mu():.4g} times its median."
        lines += textwrap.wrap(f"{said} The predictor is the log of the median.", width)
    lines += textwrap.wrap(" ".join(_approximations(state)), width)
    lines += textwrap.wrap(_method(state, profile), width)
    for note in (*state.notes, *_missing_errors(state, parameters)):
        lines += textwrap.wrap(f"Note: {note}", width, subsequent_indent=" " * 6)
    return Summary("\n".join(lines))


def describe(state: FittedState) -> Summary:
    facts, notes = _facts(state)
    lines = [f"  {name:<{max(map(len, facts))}}  {value}" for name, value in facts.items()]
    return Summary("\n".join([*lines, *(f"Note: {note}" for note in notes)]))


def fit_card(state: FittedState) -> str:
    """Return what a notebook shows."""
    (facts, notes), hint = _facts(state), "summary() adds standard errors and intervals."
    return card(f"{state.model.title} fit", facts, [*notes, hint])


def _facts(state: FittedState) -> tuple[dict[str, str], list[str]]:
    """Return values and notes, without the intervals, which can take as long as the fit."""
    fit, data, model = state.posterior, state.data, state.model
    facts = {"formula": state.formula} if state.formula else {}
    facts |= {
        "family": model.family.name,
        f"{data.noun}s": f"{data.count:,}",
        **{kind: f"{count:,}" for kind, count in data.tallies().items()},
        "restricted " * data.arguments.reml + "log-likelihood": f"{fit.log_likelihood:.3f}",
        "converged": "yes" if state.converged else "NO",
    }
    facts |= {f"beta: {name}": f"{x:.5g}" for name, x in zip(data.names, fit.beta, strict=True)}
    for name in (name for name in model.parameters if name not in model.hidden):
        facts[name] = f"{fit.values[name]:.5g}" + " (fixed)" * (name in state.fixed)
    return facts, list(filter(None, [" ".join(_approximations(state)), *state.notes]))


def _listed(state: FittedState, parameters: Mapping[str, Estimate]) -> list[str]:
    """Return the rows, term by term. An alpha that was given stands above them instead."""
    model, names = state.model, list(parameters)
    given = {term.alpha_name for term in model.fields if term.alpha_name in state.fixed}
    if model.fields[0].prefix:
        names = [n for t in model.terms for n in (*t.parameters, getattr(t, "range_name", ""))]
    return [name for name in names if name in parameters and name not in given]


def _head(state: FittedState, width: int) -> list[str]:
    (term, *others), data, family = state.model.fields, state.data, state.posterior.family
    left = {
        "Method": "REML" if data.arguments.reml else "ML",
        f"{data.noun.capitalize()}s": f"{data.count:,}",
        **{f"  {kind}": f"{count:,}" for kind, count in data.tallies().items()},
        "Replicates": f"{state.n_replicates:,}",
    } | family.describe()
    if term.has_alpha and not others:
        alpha = state.fixed.get(term.alpha_name)
        left["Alpha"] = f"{alpha:g}" if alpha else "estimated"
    left |= {**({} if others else term.settings), **family.describe_columns()}
    count, aic, bic = state.criteria()
    maximum = "Restricted log-lik." if data.arguments.reml else "Log-likelihood"
    right = {maximum: f"{state.posterior.log_likelihood:.3f}", "AIC": f"{aic:.3f}"}
    right["BIC"] = f"{bic:.3f}"
    right |= {"Parameters": str(count), "Converged": "yes" if state.converged else "NO"}
    half, mean = width // 2 - 2, "X beta" if data.names else "zero"
    heading = f"Formula: {state.formula}" if state.formula else f"Mean: {mean}"
    return textwrap.wrap(heading, width, subsequent_indent=" " * 9, break_long_words=False) + [
        (" " * 4).join(cells).rstrip()
        for cells in zip_longest(_pairs(left, half), _pairs(right, half), fillvalue=" " * half)
    ]


def _pairs(facts: Mapping[str, str], width: int) -> list[str]:
    return [f"{name}:" + value.rjust(width - len(name) - 1) for name, value in facts.items()]


def _approximations(state: FittedState) -> Iterator[str]:
    """Yield a sentence on each approximation that the fit makes."""
    if tolerance := state.model.tolerance:
        yield (
            "The field of a fractional alpha is approximated by a short sum of Markov fields, with "
            f"a tolerance of {tolerance:g}."
        )
    if not state.model.family.is_exact:
        name = APPROXIMATIONS[state.model.approximation]
        outcome = "converged" if state.posterior.converged else "did NOT converge"
        yield f"The likelihood is approximate, by {name}, which {outcome}."
    yield from state.data.on_integrals(state.integration)


def _method(state: FittedState, profile: bool) -> str:
    """Say how the intervals were computed."""
    kind = "profile likelihood" if profile else "Wald, on the log scale"
    if not profile and any(term.slopes for term in state.model.fields):
        kind += " except for the attributes' coefficients"
    if not profile and state.model.correlated:
        kind += ", and on Fisher's z for correlations"
    if not profile and "power" in state.model.family.parameters:
        kind += ", and on the logit of power - 1"
    if not state.data.names:
        return f"Intervals: {kind}."
    coefficients = (
        "averaged over kappa, tau and sigma under the reference prior"
        if state.uncertainty.average
        else "t, adjusted for the estimation of the covariance"
    )
    return (
        f"Intervals and tests use the restricted likelihood. Coefficients: {coefficients}. "
        f"Other parameters: {kind}."
    )


def _missing_errors(state: FittedState, parameters: Mapping[str, Estimate]) -> Iterator[str]:
    free = state.posterior.optimum.interior
    if any(math.isnan(parameters[name].standard_error) for name in free):
        yield "The likelihood is too flat here to give standard errors."


def _numbers(estimate: Estimate) -> list[str]:
    """Format an estimate with enough digits to show its error."""
    digits = (5, 3, 4, 4)
    if estimate.value and 0 < estimate.standard_error < 1e-3 * abs(estimate.value):
        needed = min(2 + math.ceil(math.log10(abs(estimate.value) / estimate.standard_error)), 16)
        digits = (needed, 3, needed, needed)
    return ["" if math.isnan(x) else f"{x:.{n}g}" for x, n in zip(estimate, digits, strict=True)]


def _row(cells: Sequence[str], widths: Sequence[int]) -> str:
    rest = (f" {cell}".rjust(width) for cell, width in zip(cells[1:], widths[1:], strict=True))
    return (cells[0].ljust(widths[0]) + "".join(rest)).rstrip()
