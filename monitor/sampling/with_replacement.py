"""A simple random sample: every ballot is an independent draw from the electorate."""

from monitor.sampling.design import Drawing, SampleDesign
from monitor.sampling.queued_schedule import QueuedSchedule
from monitor.sampling.schedule import Pace, Schedule


class WithReplacement(SampleDesign):
    """The past implies nothing for the next ballot, so a true claim holds for it as it stands."""

    name = "sample"
    independent = True

    @staticmethod
    def asked_for(drawing: Drawing) -> bool:
        return True

    def schedule(self, pace: Pace) -> Schedule:
        return (QueuedSchedule if pace.queues_runs else Schedule)(self.index, pace)
