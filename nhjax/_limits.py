"""The largest sizes that nhjax takes. Each is checked before its memory is asked for.

docs/limits.md lists them.
"""

MOST_RESAMPLES = 1_000_000
