"""The thresholds that several parts of the library use. Each purpose has one name and one value.

A threshold that only one file needs is named at the top of that file.
"""

# Two numbers that should be equal may differ by this share of their size after a few steps of arithmetic.
ROUNDING_ERROR = 1e-9

# The same after a matrix has been inverted or a root has been found, which loses about half of the digits.
SOLVED_ROUNDING_ERROR = 1e-7

# A number that has passed through a file keeps at least six significant digits, as %g writes it.
FILE_ROUNDING_ERROR = 1e-6

# Residuals below this share of the response are rounding error, so the covariates fit the response exactly.
EXACT_FIT = 1e-13

# The relative step of a central difference. Near the cube root of the machine's precision, its two errors balance.
DIFFERENCE_STEP = 1e-5

# A divisor is kept above this value, so that 0 / 0 gives 0.
TINY = 1e-300

# A message names each coefficient or response that has at least this share of the largest part in a direction.
NAMED_SHARE = 0.05

# A correlation matrix is nearly singular when its smallest eigenvalue is below this value.
NEARLY_SINGULAR = 0.01

# A warning about a broken assumption needs this many standard errors, so that about 1 sound fit in 2,000 gets it.
CLEAR_DEVIATION = 3.5
