"""Signed links, each good for one ballot, and the page that a respondent answers on."""

from monitor.web.invitations.links import LinkOptions
from monitor.web.invitations.serving import routes

__all__ = ["LinkOptions", "routes"]
