"""The baseline for `flank features`: the reference script's functions in float32, on FILE after the script's folder."""

import importlib
import json
import sys

import numpy as np
from scipy.io import wavfile

WINDOW, LEVELS = 65536, 7

sys.dont_write_bytecode = True
sys.path.append(sys.argv[1])
features = importlib.import_module("features_reference").features
rate, samples = wavfile.read(sys.argv[2])
for start in range(0, len(samples) - WINDOW + 1, WINDOW):
    values = features(np.ascontiguousarray(samples[start : start + WINDOW].T), rate, LEVELS)
    print(json.dumps({f"ch{c + 1}.{name}": float(x) for name, row in values.items() for c, x in enumerate(row)}))
