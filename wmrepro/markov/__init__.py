"""The exact engine for whole alpha; docs/method.md derives it.

It works on a `Stack` of independent components. Each measures length in its 1/kappa, the j-th
derivative in kappa^j and its values in kappa^(1/2 - alpha) / tau, so one state-space model serves
all parameters. The observed field is measured in the stack's `scale`.
"""
