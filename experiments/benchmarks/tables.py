"""How long `read_columns` takes for 100,000 rows, beside `pandas.read_csv`."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from _timing import median_seconds, use_one_core

import sgjax as sg

use_one_core()

NAMES = ["x", "t", "depth"]
DIALECTS = {"comma": (",", "."), "semicolon, decimal comma": (";", ","), "spaces": (" ", ".")}
table = pd.DataFrame(np.random.default_rng(0).uniform(0, 100, (100_000, 3)), columns=NAMES)

print("Seconds, and their ratio to those of pandas")
with tempfile.TemporaryDirectory() as folder:
    path = Path(folder) / "table.csv"
    for digits in (6, 17):
        for label, (separator, mark) in DIALECTS.items():
            table.to_csv(
                path, sep=separator, decimal=mark, index=False, float_format=f"%.{digits}g"
            )
            ours = partial(sg.read_columns, path, *NAMES)
            theirs = partial(pd.read_csv, path, sep=separator, decimal=mark)
            np.testing.assert_allclose(ours(), theirs().to_numpy().T, rtol=1e-12)
            own, peer = median_seconds([ours, theirs], repeats=21)
            print(f"{digits:2} digits, {label:25} {own:.3f} {own / peer:.2f}")
