"""Scores a model that knows only age and cutting conditions on the NASA history, leaving one edge out at a time."""

import json
import sys

import numpy as np
import pandas as pd

LIMIT_UM = 450

rows = pd.read_csv(sys.argv[1])
logs = np.log(rows[["depth_mm", "feed_mm_rev"]].to_numpy())
ones, age, wear = np.ones(len(rows)), rows.age.to_numpy(), rows.wear_um.to_numpy()
wear_terms, life_terms = np.c_[ones, age, age[:, None] * logs], np.c_[ones, logs]
life = rows.edge.map(rows[wear >= LIMIT_UM].groupby("edge").age.min()).to_numpy()

wear_errors, life_errors = [], []
for edge in rows.edge.unique():
    own = (rows.edge == edge).to_numpy()
    measured, firsts = ~own & ~np.isnan(wear), ~own & ~rows.edge.duplicated().to_numpy()
    estimate = wear_terms @ np.linalg.lstsq(wear_terms[measured], wear[measured])[0]
    left = np.maximum(np.exp(life_terms @ np.linalg.lstsq(life_terms[firsts], np.log(life[firsts]))[0]) - age, 0)
    wear_errors.append(np.nanmean(np.abs(estimate - wear)[own]))
    life_errors.append(np.mean((np.abs(left - (life - age)) / life)[own & (age >= life / 2) & (age <= life)]))
print(json.dumps({"wear_error_um": np.mean(wear_errors), "life_error": np.mean(life_errors)}))
