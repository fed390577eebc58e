"""Which polls and ballots the paper's methods can take: independent, decisive, unweighted duels.

It stands apart from `monitor.evidence.paper`, which needs SciPy and is slow to load.
"""

from typing import NamedTuple

from monitor.ballots import Vote
from monitor.errors import BallotError, SettingsError
from monitor.evidence.method import Method, MethodKind, Question
from monitor.limits import MAX_PAPER_CANDIDATES
from monitor.sampling.with_replacement import WithReplacement


class Coverage(NamedTuple):
    """How far the paper goes under one rule."""

    candidates: int = MAX_PAPER_CANDIDATES
    #: Up to so many candidates the null is convex, as TG needs.
    convex: int = MAX_PAPER_CANDIDATES
    #: Whether a claim about one rival holds pairs among the others, which TG stops asking.
    needs_all_pairs: bool = False


COVERED = {"condorcet": Coverage(), "borda": Coverage(needs_all_pairs=True), "schulze": Coverage(3, 2)}


class PaperKind(MethodKind):
    """One of `poe`, `tg`, `ui` and `glrt`."""

    choosy = True
    bytes_per_pair = 600

    def __init__(self, name: str) -> None:
        self.name = name

    def start(self, question: Question) -> Method:
        from monitor.evidence.paper.polling import ByRounds

        return ByRounds(self.name, question)

    def check_question(self, question: Question) -> None:
        size, rule, remedy = question.size, question.rule.title(), "robust"
        if (covered := COVERED.get(question.rule)) is None:
            fault = f"does not cover the rule {question.rule}"
        elif covered.candidates < min(size, MAX_PAPER_CANDIDATES):
            fault = f"covers {rule} for at most three candidates, not {size}"
        elif size > MAX_PAPER_CANDIDATES:
            fault = f"takes at most {MAX_PAPER_CANDIDATES} candidates, not {size}"
        elif size > covered.convex and self.name == "tg":
            fault, remedy = f"needs a convex null, and {rule}'s is not", "poe or robust"
        elif not isinstance(question.design, WithReplacement):
            fault = "takes no population, nor any other design than a simple sample"
        elif question.max_weight != 1:
            fault = "takes no weights"
        else:
            return
        raise SettingsError(f"the method {self.name} {fault}; use the method {remedy}")

    def check_vote(self, question: Question, vote: Vote) -> None:
        whole = 2 * len(vote.pairs) == question.size * (question.size - 1)
        if vote.members:
            fault = "a cluster"
        elif vote.order is not None:
            fault = "a ranking, whose answers are not independent"
        elif len(vote.pairs) > 1 and not (whole and question.independent):
            fault = "one voter's several pairs, which are not independent"
            if whole:
                fault += " (if each is from another voter, open the poll as independent)"
            elif question.independent:
                fault = "several pairs that are not a whole round"
        elif 0 in vote.signs:
            fault = "a tie"
        elif vote.weight != 1:
            fault = "a weight"
        else:
            return
        raise self._unsupported(fault)

    def reworded(self, error: BallotError) -> BallotError:
        return self._unsupported("a weight") if error.code == "overweight" else error

    def _unsupported(self, fault: str) -> BallotError:
        return BallotError(
            f"the method {self.name} cannot count {fault}; use the method robust", "unsupported"
        )
