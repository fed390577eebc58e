"""Schulze: a candidate wins if no rival has a stronger path to them than they have to the rival.

`monitor.rules.paths` finds the paths, and the witnesses that show that a candidate loses.
"""

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.rules.paths import DirectWitnesses, Paths, defeats_less_wins, path_strengths
from monitor.rules.rule import MarginRule, WitnessRule


class Schulze(WitnessRule, MarginRule):
    name = "schulze"

    def unbeaten(self, margins: Floats, slack: float) -> Bools:
        strengths = path_strengths(margins)
        return np.asarray((strengths >= strengths.T - slack).all(axis=1))

    def places(self, margins: Floats) -> Ints:
        return defeats_less_wins(margins)

    def simple(self, lower: Floats) -> DirectWitnesses:
        return DirectWitnesses(lower)

    def widest(self, lower: Floats) -> Paths:
        return Paths(lower)
