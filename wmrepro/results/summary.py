"""A fit as a table of text."""

import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from itertools import zip_longest

from wmrepro._html import card
from wmrepro.graph.units import quantity
from wmrepro.inference.likelihood.pseudo_observations import APPROXIMATIONS
from wmrepro.inference.uncertainty.intervals import Estimate
from wmrepro.results import estimates
from wmrepro.results.state import FittedState

_WIDTH = 78


class Summary(str):
    """Text that a prompt or a notebook shows as it is."""

    def __repr__(self) -> str:
        return str(self)


def summarise(state: FittedState, level: float, profile: bool) -> Summary:
    """What was fitted, the coefficients, the field's parameters, and the notes."""
    coefficients, parameters = (
        estimates.coefficients(state, level),
        estimates.parameters(state, level, profile),
    )
    ends = [f"[{(1 - level) / 2:.4g}", f"{(1 + level) / 2:.4g}]"]
    unit = state.estimation.field.graph.unit
    labels = {name: name for name in parameters}
    for term in state.model.fields:
        in_unit = f" ({unit})" if unit else ""
        labels[term.range_name] = (term.range_name if term.prefix else "practical range") + in_unit
    for name in parameters:
        labels[name] += " (fixed)" * (name in state.fixed) + " (on bound)" * (
            name in state.estimation.optimum.faces
        )
    first = max(map(len, [*coefficients, *labels.values(), "sigma (on bound)"]))
    width = max(_WIDTH, first + 57)

    lines = [f"{state.title} fit".center(width).rstrip(), "=" * width, *_facts(state, width)]
    if coefficients:
        widths = [width - 57, 12, 11, 8, 13, 13]
        p_values = estimates.p_values(state)
        lines += ["=" * width, _row(["", "coef", "std err", "P>|t|", *ends], widths)]
        lines.append("-" * width)
        for name, estimate in coefficients.items():
            value, error, low, high = _numbers(estimate)
            lines.append(_row([name, value, error, f"{p_values[name]:.3f}", low, high], widths))
    widths = [width - 57, 12, 11, 21, 13]
    lines += ["=" * width, _row(["", "estimate", "std err", *ends], widths), "-" * width]
    for name in _listed(state, parameters):
        lines.append(_row([labels[name], *_numbers(parameters[name])], widths))
    lines.append("=" * width)
    if len(state.model.terms) > 2:
        shares = ", ".join(
            f"{label}\xa0{share:.1%}" for label, share in estimates.shares(state).items()
        )
        wrapped = textwrap.wrap(f"Shares of the variance: {shares}.", width)
        lines += [line.replace("\xa0", " ") for line in wrapped]
    lines += textwrap.wrap(_approximations(state), width)
    lines += textwrap.wrap(_method(state, profile), width)
    for note in (*state.notes, *_missing_errors(state, parameters)):
        lines += textwrap.wrap(f"Note: {note}", width, subsequent_indent=" " * 6)
    return Summary("\n".join(lines))


def fit_card(state: FittedState) -> str:
    """For a notebook."""
    facts, notes = fit_facts(state)
    return card(
        f"{state.title} fit", facts, [*notes, "summary() adds standard errors and intervals."]
    )


def fit_facts(state: FittedState) -> tuple[dict[str, str], list[str]]:
    """Values and notes, without the intervals, which can take as long as the fit."""
    values, hidden = state.estimation.values, state.model.hidden
    facts = {"formula": state.formula} if state.formula else {}
    facts |= {
        "family": state.model.family.name if state.model.family else "gaussian",
        "events" if state.integration else "observations": f"{state.n_observations:,}",
        "restricted log-likelihood"
        if state.options.reml
        else "log-likelihood": f"{state.log_likelihood:.3f}",
        "converged": "yes" if state.converged else "NO",
    }
    facts |= {
        f"beta: {name}": f"{x:.5g}"
        for name, x in zip(state.names, state.estimation.beta, strict=True)
    }
    for name in (name for name in state.model.parameters if name not in hidden):
        facts[name] = f"{values[name]:.5g}" + " (fixed)" * (name in state.fixed)
    return facts, list(filter(None, [_approximations(state), *state.notes]))


def _listed(state: FittedState, parameters: Mapping[str, Estimate]) -> list[str]:
    """The rows, term by term. An alpha that was given stands above them."""
    model = state.model
    given = {term.alpha_name for term in model.fields if term.alpha_name in state.fixed}
    names = list(parameters)
    if model.fields[0].prefix:
        names = [n for t in model.terms for n in (*t.parameters, getattr(t, "range_name", ""))]
    return [name for name in names if name in parameters and name not in given]


def _facts(state: FittedState, width: int) -> list[str]:
    term, *others = state.model.fields
    left = {
        "Method": "REML" if state.options.reml else "ML",
        "Events" if state.integration else "Observations": f"{state.n_observations:,}",
        "Replicates": f"{state.n_replicates:,}",
    }
    if family := state.model.family:
        left |= {"Family": family.name, "Link": family.link}
        if state.model.has_sigma:
            left["Variance"] = family.variance
    if term.has_alpha and not others:
        left["Alpha"] = (
            f"{state.fixed[term.alpha_name]:g}" if term.alpha_name in state.fixed else "estimated"
        )
    left |= {} if others else term.settings
    extras = state.regression.extras
    if not extras.equal_noise:
        weighted, known = extras.weights is not None, extras.errors is not None
        left["Noise"] = "sigma^2" + " / weight" * weighted + " + error^2" * known
    right = {
        "Restricted log-lik."
        if state.options.reml
        else "Log-likelihood": f"{state.log_likelihood:.3f}",
        "AIC": f"{state.aic:.3f}",
        "BIC": f"{state.bic:.3f}",
        "Parameters": str(state.n_parameters),
        "Converged": "yes" if state.converged else "NO",
    }
    half = width // 2 - 2
    mean = state.formula or ("X beta" if state.names else "zero")
    heading = f"{'Formula' if state.formula else 'Mean'}: {mean}"
    return textwrap.wrap(heading, width, subsequent_indent=" " * 9, break_long_words=False) + [
        (" " * 4).join(cells).rstrip()
        for cells in zip_longest(_pairs(left, half), _pairs(right, half), fillvalue=" " * half)
    ]


def _pairs(facts: Mapping[str, str], width: int) -> list[str]:
    return [f"{name}:" + value.rjust(width - len(name) - 1) for name, value in facts.items()]


def _approximations(state: FittedState) -> str:
    text = ""
    if state.model.tolerance:
        text = (
            "The field of a fractional alpha is approximated by a short sum of Markov fields, with "
            f"a tolerance of {state.model.tolerance:g}. "
        )
    if not state.model.family:
        return text.strip()
    outcome = "converged" if state.estimation.settled else "did NOT converge"
    name = APPROXIMATIONS[state.options.approximation]
    text += f"The likelihood is approximate, by {name}, which {outcome}."
    if rule := state.integration:
        spacing = quantity(float(f"{rule.spacing:.3g}"), state.estimation.field.graph.unit)
        text += (
            f" The intensity is integrated over {rule.nodes:,} nodes at most {spacing} apart, with "
            f"an estimated error of {abs(rule.error):.2g} in the log-likelihood."
        )
    return text


def _method(state: FittedState, profile: bool) -> str:
    kind = "profile likelihood" if profile else "Wald, on the log scale"
    if not profile and any(term.slopes for term in state.model.fields):
        kind += " except for the attributes' coefficients"
    if not state.names:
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


def _missing_errors(state: FittedState, parameters: Mapping[str, Estimate]) -> Iterable[str]:
    optimum = state.estimation.optimum
    free = [name for name in optimum.space.constraints.free if name not in optimum.faces]
    if any(math.isnan(parameters[name].standard_error) for name in free):
        yield "The likelihood is too flat here to give standard errors."


def _numbers(estimate: Estimate) -> list[str]:
    digits = (5, 3, 4, 4)
    if estimate.value and 0 < estimate.standard_error < 1e-3 * abs(estimate.value):
        needed = min(2 + math.ceil(math.log10(abs(estimate.value) / estimate.standard_error)), 16)
        digits = (needed, 3, needed, needed)
    return [
        "" if math.isnan(number) else f"{number:.{count}g}"
        for number, count in zip(estimate, digits, strict=True)
    ]


def _row(cells: Sequence[str], widths: Sequence[int]) -> str:
    rest = (f" {cell}".rjust(width) for cell, width in zip(cells[1:], widths[1:], strict=True))
    return (cells[0].ljust(widths[0]) + "".join(rest)).rstrip()
