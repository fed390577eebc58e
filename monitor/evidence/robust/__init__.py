"""The default method: betting against each candidate's claims, with no model of how a voter's answers relate.

It follows the recipe of Tuynman and Mathieu (arXiv 2606.29998): a posterior, the growth-optimal bet under
it, and Frank–Wolfe from the previous solution. It drops their assumption that comparisons are independent.
`docs/method.md` has the argument.

>>> from monitor.ballots import Vote
>>> from monitor.evidence import Question
>>> method = Robust(Question(size=2, rule="borda", alpha=0.05))
>>> for _ in range(20):
...     _ = method.take([Vote(1.0, (0, 1))], 0, 1)
>>> (method.log_e_values > 3).tolist()
[False, True]
"""

from monitor.errors import SettingsError
from monitor.evidence.method import MethodKind, Question
from monitor.evidence.robust.engine import VERSIONS, Robust

__all__ = ["Robust", "RobustKind"]


class RobustKind(MethodKind):
    """It takes any rule, any number of candidates and any shape of ballot."""

    name = "robust"
    newest = max(VERSIONS)
    forecasts = takes_reports = True

    def start(self, question: Question) -> Robust:
        return Robust(question)

    def check_question(self, question: Question) -> None:
        if question.size > (most := question.voting.most_candidates):
            raise SettingsError(
                f"a poll under the rule {question.rule} takes at most {most} candidates, not {question.size}; "
                "merge the write-ins into one, or count a whole file with tally"
            )
