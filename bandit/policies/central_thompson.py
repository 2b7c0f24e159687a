"""Thompson sampling on the true totals."""

from ..arrays import Floats
from ..central import Central
from ..policy import Cohort
from ..rules import Thompson


class CentralThompson(Central):
    def __init__(self, cohort: Cohort) -> None:
        super().__init__(cohort)
        self._thompson = Thompson(cohort)

    def scores(self, round_: int) -> Floats:
        return self._thompson.draw(round_, *self.pooled())


POLICY = CentralThompson
