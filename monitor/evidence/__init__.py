"""Evidence against each candidate: one e-process for each method, behind the `Method` protocol."""

from monitor.evidence import robust
from monitor.evidence.method import Method, MethodKind, Question
from monitor.evidence.paper_scope import PaperKind
from monitor.evidence.robust import Robust

METHODS: dict[str, MethodKind] = {
    kind.name: kind for kind in (robust.RobustKind(), *map(PaperKind, ("poe", "tg", "ui", "glrt")))
}

__all__ = ["METHODS", "Method", "MethodKind", "Question", "Robust", "start"]


def start(method: str, question: Question) -> Method:
    """The named method, before any ballot."""
    return METHODS[method].start(question)
