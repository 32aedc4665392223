"""Sizes past which input is refused at once, before it can exhaust memory. docs/data.md lists them."""

FILE_BYTES = 50_000_000
UNPACKED_BYTES = 200_000_000  # of a workbook
ROWS = 1_100_000
FILE_CELLS = 10_000_000
COLUMNS = 2_000
VISITS = 200
ARMS = 50
GRID_CELLS = 50_000_000  # subjects x visits x columns
IMPUTATIONS = 100_000
IMPUTED_VALUES = 50_000_000  # imputations x gaps
RESAMPLES = 20_000
COMPARED = 30
SWEEPS = 20_000
PLAN_BYTES = 1_000_000
FORMULA_LENGTH = 2_000
FORMULA_DEPTH = 20
FORMULA_OPERATORS = 100
COEFFICIENTS = 500
JOINT_VISITS = 60  # in a model of all visits together, whose cost grows as their fourth power
JOINT_COEFFICIENTS = 1_200
MAGNITUDE = 1e100  # sums of squares of anything larger overflow
CLUSTER_WAIT = 60  # seconds with work to do and no Dask worker, unless --wait says otherwise

OUT_OF_MEMORY = (
    "There is not enough memory for this run. Use fewer imputations, remove columns or visits that are not needed, "
    "or run it where there is more memory."
)
