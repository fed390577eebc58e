"""How the evidence grew, in a bounded number of points."""

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.stored import Stored


class History(Stored):
    """Points at least `step` ballots apart. When there are too many, the step doubles."""

    STORED = ("ballots", "log_e_values", "step")

    def __init__(self, size: int) -> None:
        self._most = min(max(20_000 // size, 60), 200)
        self.ballots = np.zeros(1, dtype=np.int64)
        self.log_e_values = np.zeros((1, size))
        self.step = 1

    def record(self, ballots: int, log_e_values: Floats) -> None:
        """Notes the evidence, unless this stretch of ballots has its point already."""
        if ballots // self.step == self.ballots[-1] // self.step:
            return
        self.ballots = np.append(self.ballots, ballots)
        self.log_e_values = np.concatenate([self.log_e_values, log_e_values[None]])
        while len(self.ballots) > self._most:
            self.step *= 2
            _, firsts = np.unique(self.ballots // self.step, return_index=True)
            self.ballots, self.log_e_values = self.ballots[firsts], self.log_e_values[firsts]

    def forget_after(self, ballots: int) -> None:
        """Drops the points beyond a count that a correction has lowered."""
        if self.ballots[-1] > ballots:
            kept = self.ballots <= ballots
            self.ballots, self.log_e_values = self.ballots[kept], self.log_e_values[kept]

    def up_to(self, ballots: int, log_e_values: Floats) -> tuple[Ints, Floats]:
        """The points, ending with the present one."""
        earlier = self.ballots < ballots
        return np.append(self.ballots[earlier], ballots), np.vstack(
            [self.log_e_values[earlier], log_e_values]
        )
