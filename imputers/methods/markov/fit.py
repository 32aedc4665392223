"""What the Markov model learned."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from imputers.core.arrays import Flags, Floats, Integers
from imputers.data.study import Study


@dataclass(frozen=True, eq=False)
class MarkovFit:
    study: Study
    names: tuple[str, ...]  # of the states
    states: Integers  # subjects x visits, −1 for a gap
    allowed: Flags
    transitions: Floats  # imputations x from x to
    chances: Floats  # subjects x visits x states: the share of imputations in each

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        if len(self.study.visits) == 1:
            return {}
        draws = np.where(self.allowed, self.transitions, 0).reshape(len(self.transitions), -1)
        low, high = np.quantile(draws, [0.025, 0.975], axis=0)
        pairs = {"from": np.repeat(self.names, len(self.names)), "to": np.tile(self.names, len(self.names))}
        return {"transitions": pd.DataFrame(pairs | {"probability": draws.mean(axis=0), "q025": low, "q975": high})}
