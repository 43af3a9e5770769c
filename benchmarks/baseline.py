"""Prints the seconds of one dense ``A @ x`` plus ``A.T @ r``, for ROWS × COLUMNS in float64."""

import sys

import numpy as np

from benchmarks.harness import seconds

if __name__ == "__main__":
    rows, columns = map(int, sys.argv[1:])
    matrix, image = np.random.default_rng(0).random((rows, columns)), np.ones(columns)
    print(seconds(lambda: matrix.T @ (matrix @ image), repeats=31))
