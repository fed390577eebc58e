"""The embedded driver: a log in SQLite, and one agent for each poll."""

from monitor.stream.embedded.service import EmbeddedService

__all__ = ["EmbeddedService"]
