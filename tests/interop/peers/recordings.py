"""Prints a recording's rate and samples as others read them. A TDMS file that does not exist is written instead."""

import json
import sys
from pathlib import Path

import numpy as np
from nptdms import ChannelObject, TdmsFile, TdmsWriter
from scipy.io import wavfile


def write_tdms(path: Path) -> None:
    scale = {"Scale_Type": "Polynomial", "Polynomial_Coefficients_Size": 3, "Polynomial_Input_Source": 0xFFFFFFFF}
    scale |= {f"Polynomial_Coefficients[{power}]": value for power, value in enumerate([1.0, 0.5, 0.25])}
    scaled = {f"NI_Scale[0]_{key}": value for key, value in scale.items()} | {"NI_Number_Of_Scales": 1}
    types = ["i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f4", "f8"]
    with TdmsWriter(path) as writer:
        for segment in range(len(types)):
            channels = [ChannelObject("g", "notes", ["a", "bc"])]
            for number, kind in enumerate(types):
                values = np.arange(30 * (1 + (segment + number) % len(types))) % 100 - 50 * (kind[0] != "u")
                properties = {"wf_increment": 1 / 3000} | (scaled if kind == "i2" else {})
                channels.append(ChannelObject("g", f"it's {kind}", values.astype(kind), properties))
            writer.write_segment(channels)


def read(path: Path) -> tuple[float, list]:
    if path.suffix == ".tdms":
        channels = [it for it in TdmsFile.read(path).groups()[0].channels() if "wf_increment" in it.properties]
        return 1 / channels[0].properties["wf_increment"], [it[:] for it in channels]
    if path.suffix == ".wav":
        rate, samples = wavfile.read(path)
        return rate, list(samples.T / (1 if samples.dtype.kind == "f" else -float(np.iinfo(samples.dtype).min)))
    rows = [line.replace(",", ".").split("\t") for line in path.read_text("cp1252").splitlines() if line.strip()]
    step = next(float(row[1]) for row in rows if row[0] == "Delta_X")
    head = next(number for number, row in enumerate(rows) if row[0] == "X_Value")
    columns = [column for column, name in enumerate(rows[head]) if name not in ("X_Value", "Comment")]
    return 1 / step, [[float(row[column]) for row in rows[head + 1 :]] for column in columns]


file = Path(sys.argv[1])
if file.exists():
    rate_hz, signals = read(file)
    print(json.dumps({"rate_hz": rate_hz, "channels": [np.asarray(it, float).tolist() for it in signals]}))
else:
    write_tdms(file)
