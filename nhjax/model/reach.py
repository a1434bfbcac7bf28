"""How to tell that a search for a log time or a log exposure found no root."""

from nhjax.numerics.roots import REACH

EDGE_OF_REACH = REACH - 1e-6  # such a search ends at `REACH`, but for its own tolerance
