"""From records to polls: a processor that does no I/O, and the embedded driver that feeds it."""

from monitor.stream.embedded.service import EmbeddedService
from monitor.stream.processor import Outcome, Processor
from monitor.stream.records import Entry, RecordError
from monitor.stream.service import Observer, PollView, Service

__all__ = [
    "EmbeddedService",
    "Entry",
    "Observer",
    "Outcome",
    "PollView",
    "Processor",
    "RecordError",
    "Service",
]
