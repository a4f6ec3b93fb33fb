"""The exact engine for whole alpha; docs/method.md derives it.

Everything here measures length in 1/kappa, the j-th derivative in kappa^j and the field in
`scale` = kappa^(1/2 - alpha) / tau, so one state-space model serves all parameters.
"""
