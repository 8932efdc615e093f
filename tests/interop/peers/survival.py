"""Prints what lifelines makes of a table of lives against log speed and feed, with flank's keys."""

import json
import sys

import numpy as np
import pandas as pd
from lifelines import CoxPHFitter, WeibullFitter

table = pd.read_csv(sys.argv[1])
table = table.assign(speed=np.log(table.speed), failed=table.get("failed", 1))
weibull = WeibullFitter().fit(table.life, table.failed)
cox = CoxPHFitter().fit(table, "life", "failed", fit_options={"precision": 1e-10, "r_precision": 1e-14})
result = {
    "shape": weibull.rho_,
    "scale": weibull.lambda_,
    "median": weibull.median_survival_time_,
    "coefficients": list(cox.params_),
    "standard_errors": list(cox.standard_errors_),
}
print(json.dumps(result))
