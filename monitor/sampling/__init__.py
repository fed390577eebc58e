"""The sample designs, one to a file: which ballots form a block, and what a true claim implies for it."""

from monitor.sampling.design import Drawing, Layer, SampleDesign
from monitor.sampling.stratified import Stratified
from monitor.sampling.with_replacement import WithReplacement
from monitor.sampling.without_replacement import WithoutReplacement

#: A poll has the first design that its settings ask for.
DESIGNS: tuple[type[SampleDesign], ...] = (Stratified, WithoutReplacement, WithReplacement)

__all__ = ["DESIGNS", "Drawing", "Layer", "SampleDesign", "design_of"]


def design_of(drawing: Drawing, size: int) -> SampleDesign:
    """The design of a poll of `size` candidates."""
    return next(design for design in DESIGNS if design.asked_for(drawing))(drawing, size)
