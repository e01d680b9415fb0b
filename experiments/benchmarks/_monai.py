"""The Monai valley: benchmark 2 of the Third International Workshop on Long-Wave Runup Models.

Its folder has CRIEPI's measurements: Benchmark_2_Bathymetry.asc, Benchmark_2_input.txt and
output_ch5-7-9.txt.
"""

import sys
from pathlib import Path

import numpy as np

import sgjax as sg

if len(sys.argv) != 2:
    sys.exit(f"Give the folder of the data as the one argument.\n\n{__doc__}")
FOLDER, END, MANNING = Path(sys.argv[1]), 22.5, 0.01
POINTS, TIMES = [(4.521, 1.196), (4.521, 1.696), (4.521, 2.196)], np.linspace(0, END, 451)
BED = np.loadtxt(FOLDER / "Benchmark_2_Bathymetry.asc", skiprows=6)[::-1].T
X, Y = (0.014 * np.arange(count) for count in BED.shape)
WAVE = np.loadtxt(FOLDER / "Benchmark_2_input.txt", skiprows=1).T
MEASURED = np.loadtxt(FOLDER / "output_ch5-7-9.txt", skiprows=1)[: len(TIMES), 1:] / 100


def valley(amplitude: float = 1.0, manning: float = MANNING) -> sg.Problem:
    sea = sg.Inflow({"surface": sg.Series(WAVE[0], amplitude * WAVE[1])})
    water = sg.ShallowWater(bed=(X, Y, BED), manning=manning)
    sides = (sea, sg.Wall()), (sg.Wall(), sg.Wall())
    return sg.Problem(water, ((0, X[-1]), (0, Y[-1])), {"surface": 0.0}, sides)
