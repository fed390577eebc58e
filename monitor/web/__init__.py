"""The service over HTTP: its routes, its metrics, and a client."""

from monitor.web.invitations import LinkOptions
from monitor.web.server import running, running_on_kafka

__all__ = ["LinkOptions", "running", "running_on_kafka"]
