"""The largest sizes that nhjax takes. Each is checked before its memory is asked for.

Most stand where a call would need several GB, or run for hours. docs/limits.md lists them.
"""

# Any argument
MOST_COUNT = 10**18  # a 64-bit integer holds it, and the sum of a few
MOST_VALUES = 250_000_000  # in one array, which is then 2 GB

# Data and stress
MOST_DATA_GROUPS = 1_000_000  # each is a Python object of about 2 kB
MOST_TEXT_LEVELS = 100  # more are likelier to be labels of units, or numbers with a slip in one
MOST_STATED_LEVELS = 2_000  # each is a parameter
MOST_CAUSES = 1_000  # each is compiled on its own
MOST_STRESS_STEPS = 100_000  # a Profile serves for more
MOST_SHARES = 10_000  # of a DutyCycle or a StressMix; each figure is worked out at every level
MOST_KNOTS = 25_000_000  # more than a log of MOST_FILE_BYTES can hold
MOST_CYCLE_KNOTS = 2_000_000  # that nhjax itself writes out, to bring several cycles into step
MOST_ROW_STEPS = 100_000_000  # rows times steps: a likelihood keeps several floats for each
MOST_GROUPED_ROWS = 200_000  # batches or units, times the rows of the largest: up to 20 kB each
MOST_READING_NODES = 10_000_000  # places for repeated readings times nodes: about 400 bytes each

# Files and tables
MOST_FILE_BYTES = 50_000_000
MOST_SAVED_BYTES = 2_000_000_000  # of a saved fit, which takes about 50 for each row
MOST_UNPACKED_BYTES = 200_000_000  # of a workbook, which is a zip archive
MOST_ROWS = 10_000_000  # each takes about 300 bytes while it is read
MOST_COLUMNS = 100_000  # six times what a spreadsheet holds
MOST_CELLS = 50_000_000  # rows times columns: a short row's missing cells take memory too
MOST_WORKBOOK_CELLS = 20_000_000
MOST_CELL_LENGTH = 131_072  # the default of Python's csv module, and four times Excel's

# Estimates
MOST_RESAMPLES = 1_000_000
MOST_REPEATED_UNITS = 200_000  # as rows, in each of the 50 resamples that run at once
MOST_FIGURES = 50_000_000  # in one quantity: each takes about 100 bytes with its interval
MOST_FIGURE_DRAWS = 500_000_000  # figures times resamples or draws, which are all kept: 4 GB
MOST_TURNBULL_TERMS = 100_000_000  # steps of the estimate times distinct rows, for its variance
MOST_PERIODS = 1_000  # of a forecast; each has two sets of bounds to find
MOST_FLEET_CHANCES = 500_000_000  # rows times periods times resamples or draws: 4 GB
MOST_COUNT_CHANCES = 500_000_000  # that are added up for the bounds of a number of failures

# Posteriors
MOST_CHAINS = 20_000  # each takes about 0.4 MB
MOST_KEPT_VALUES = 250_000_000  # draws times chains times parameters
MOST_CHAIN_STEPS = 10_000_000_000  # over all chains; about an hour for the smallest model

# Plans and simulation
MOST_PLAN_GROUPS = 2_000  # each is compiled on its own
MOST_TRIGGERS = 500  # and so is each change of stress that a failure sets off
MOST_LISTED_UNITS = 50_000_000  # that are followed one by one: a simulation takes 130 bytes each
MOST_INSPECTIONS = 1_000_000
MOST_UNIT_INSPECTIONS = 400_000_000  # a simulation takes 16 bytes for each unit at each

# Design
MOST_PLANNED_STEPS = 4_000  # the memory for the information grows as their square
MOST_FAILURE_NODES = 100_000_000  # failures times the root of the units: about 60 bytes each
MOST_PROGRESSIVE_UNITS = 10_000  # the chances of each number at risk grow as their square
MOST_BINOMIAL_STATES = 20_000_000  # units times failures times spare units
MOST_PLACED_FAILURES = 5_000  # optimize_removals tries the removals at each of them
MOST_VARIABLES = 1_000
MOST_STARTS = 100_000  # they all run at once, in 50 kB or more each
MOST_OWN_PLANS = 10_000  # sets of planning values, where each needs a search for its own best plan
MOST_TABULATED = 2_000_000  # sets times the stresses of a grid: about 400 bytes each
MOST_CURVE_POINTS = 1_000_000  # each is a plan, and takes a millisecond or more to judge
MOST_DEMONSTRATED_UNITS = 10**9

# Studies
MOST_SCENARIOS = 1_000_000
MOST_WORKERS = 1_024
MOST_BLOCK_SIZE = 10_000_000
MOST_RESULTS = 500_000_000  # floats, which is 4 GB
MOST_REPLICATE_BYTES = 4_000_000_000
