import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor import BallotError, Duel, Pairs, Ranking, SettingsError
from monitor.ballots import Checker, Roster
from tests.strategies import NAMES, ballots

checker = Checker(Roster(NAMES))


@pytest.mark.parametrize(
    ("ballot", "code", "words"),
    [
        ({"winner": "Aldre", "loser": "Birch"}, "unknown_candidate", "'Aldre'; the nearest name is 'Alder'"),
        ({"winner": "x" * 10_000, "loser": "Birch"}, "unknown_candidate", "the limit is 200"),
        ({"winner": "Alder", "loser": "alder"}, "repeated_candidate", "'Alder' is on both sides"),
        ({"ranking": ["Birch", ["Alder", "BIRCH"]]}, "repeated_candidate", "'Birch' is ranked twice"),
        ({"pairs": [["Alder", ">", "Elm"], ["Elm", "=", "Alder"]]}, "repeated_pair", "answered twice"),
        ({"pairs": [["Alder", "beats", "Elm"]]}, "malformed", "a pair is written"),
        ({"pairs": []}, "malformed", "one or more"),
        ({"ranking": "Alder"}, "malformed", "must be a list"),
        ({"ranking": [["Alder", ["Elm"]]]}, "malformed", "must be text"),
        ({"ranking": [], "weight": -1}, "bad_weight", "not negative"),
        ({"ranking": [], "weight": float("nan")}, "bad_weight", "finite"),
        ({"ranking": [], "weight": True}, "bad_weight", "a number"),
        ({"ranking": [], "weight": 1.5}, "overweight", "biases the sample"),
        ({"ranking": [], "weight": 10**5000}, "overweight", "max_weight"),
        ({"ranking": [], "id": ""}, "bad_id", "1 to 200 characters"),
        ({"ranking": [], "wieght": 1}, "malformed", "unknown field 'wieght'"),
        ({"winner": "Alder"}, "malformed", 'this has "winner"'),
        ({"winner": "Alder", "loser": "Elm", "ranking": []}, "malformed", "exactly one of"),
        (["Alder"], "malformed", "a ballot is an object"),
    ],
    ids=range(19),
)
def test_a_bad_ballot_is_told_what_is_wrong(ballot, code, words):
    with pytest.raises(BallotError) as caught:
        checker.check(ballot)
    assert caught.value.code == code
    assert words in str(caught.value)


json_values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.sampled_from([*NAMES, ">"]),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.text(), inner, max_size=2),
)


@pytest.mark.slow
@given(st.dictionaries(st.sampled_from(["ranking", "pairs", "winner", "loser", "id", "weight"]), json_values))
def test_any_json_is_a_vote_or_a_ballot_error(ballot):
    try:
        vote, _ = checker.check(ballot)
    except BallotError as error:
        reason = str(error)
    else:
        reason = "" if 0 <= vote.weight <= 1 else "\n"
    assert reason.isprintable()


@given(ballots())
def test_a_vote_written_out_checks_to_itself(ballot):
    vote, _ = checker.check(ballot)
    assert checker.check(vote.written(NAMES))[0] == vote


def test_typed_ballots_count_like_their_json():
    assert checker.check(Duel("Elm", "Birch", id=7)) == checker.check(
        {"pairs": [["Birch", "<", "Elm"]], "id": "7"}
    )
    assert checker.check(Pairs([("Elm", ">", "Birch")])) == checker.check({"winner": "Elm", "loser": "Birch"})
    assert checker.check(Ranking(["Elm"], weight=0.5)) == checker.check({"ranking": [["Elm"]], "weight": 0.5})


def test_case_spacing_and_accent_form_do_not_make_another_name():
    roster = Roster(["Jean-Luc Mélenchon", "Straße"])
    assert roster.position("  jean-luc\u00a0 ME\u0301LENCHON ") == 0
    assert roster.position("STRASSE") == 1


@pytest.mark.parametrize(
    ("names", "words"),
    [
        (["Alder"], "two candidates"),
        ([str(number) for number in range(501)], "the limit is 500"),
        (["Alder", "x" * 201], "the limit is 200"),
        (["Alder", " alder"], "the same candidate"),
        (["Alder", " "], "empty"),
        (["Alder", 2], "must be text"),
        (["Alder", "\ud800"], "not valid Unicode"),
        ("AB", "a list of names"),
    ],
    ids=range(8),
)
def test_a_bad_roster_is_told_what_is_wrong(names, words):
    with pytest.raises(SettingsError, match=words):
        Roster(names)


def test_a_ranking_is_not_read_on_once_it_is_longer_than_the_roster():
    with pytest.raises(BallotError, match="ranked twice"):
        checker.check({"ranking": [NAMES[:2], *NAMES * 2, "Nobody"]})
