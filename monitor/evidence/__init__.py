"""Evidence against each candidate: one e-process for each method, behind the `Method` protocol."""

from monitor.evidence.method import Method, Question
from monitor.evidence.robust import Robust

METHODS = ("robust", "poe", "tg", "ui", "glrt")
#: Each method's newest version. All earlier ones stay runnable.
NEWEST_VERSIONS = dict.fromkeys(METHODS, 1)

__all__ = ["METHODS", "NEWEST_VERSIONS", "Method", "Question", "Robust", "start"]


def start(method: str, question: Question) -> Method:
    """The named method, before any ballot."""
    if method == "robust":
        return Robust(question)
    from monitor.evidence.paper.polling import ByRounds  # It needs SciPy, which is slow to load.

    return ByRounds(method, question)
