"""LifeRepeat: a life test that is simulated again, for the methods that resample."""

from dataclasses import dataclass, field

import jax

from nhjax._jax import Array
from nhjax.model.cause import Coefs
from nhjax.model.likelihood import Rows
from nhjax.model.spacings import spaced
from nhjax.model.structure import Structure
from nhjax.plan.repeat import Repeat, ended


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class LifeRepeat:
    test: Repeat
    latest: Array  # the longest time in the test itself
    objective: str = field(metadata={"static": True})

    @property
    def rows(self) -> int:
        return self.test.rows

    def draw(self, structure: Structure, coefs: Coefs, key: Array) -> Rows:
        rows = self.test.draw(structure, coefs, key)
        return ended(rows, self.latest) if structure.has_survivors else rows

    def to_fit(self, data: Rows) -> Rows:
        return data if self.objective == "likelihood" else spaced(data, self.test.part)
