"""A Kalman filter in time, which is a block Cholesky factorisation of the sorted rows' covariance.

`order` cuts the rows into steps, and `slots` lists the state between these, which `renewals`
keeps small. `steps` factors the covariance, `variances` gives those of predictions, and `route` is
what the field sees.
"""
