"""Writers of strict rankings, best first, in each tool's layout. Each gives the rows of a table."""

from itertools import product

TREES = ["Chêne", "Ash, J", 'Elm "E"', "O'Fir"]
WORDS = ["oak", "ash_j", "elm", "fir2"]
OTHERS = ["Yew", "Box"]


def ranks(ballot, blank="", shown=str):
    return [shown(ballot.index(name) + 1) if name in ballot else blank for name in TREES]


def places(ballot, blank=""):
    return [*ballot, *[blank] * (len(TREES) - len(ballot))]


def other(number):
    return [1 + number % 2, 2 - number % 2]


def qualtrics(ballots):
    short = ["StartDate", "ResponseId", "Q1_1", "Q1_2", *(f"Q2_{n}" for n in range(1, 5)), "Q2_4_TEXT"]
    short += [f"Q2_DO_{n}" for n in range(1, 5)]
    titles = ["Start Date", "Response ID", *(f"Hedge - {name}" for name in OTHERS)]
    titles += [f"Square - 2026 - {name}" for name in (*TREES, "Other - Text")]
    titles += [f"Square - 2026 - Display Order - {name}" for name in TREES]
    rows = [["May", f"R_{n}", *other(n), *ranks(one, -99), "", 4, 2, 1, 3] for n, one in enumerate(ballots)]
    return [short, titles, ['{"ImportId":"x"}'] * len(short), *rows]


def surveymonkey(ballots):
    return [
        ["Respondent ID", "Collector ID", "Hedge", "", "Square", "", "", "", "Pets", "Why?"],
        ["", "", *OTHERS, *TREES, "Response", "Open-Ended Response"],
        *([900 + n, 5, *other(n), *ranks(one, "N/A"), 2, "Shade"] for n, one in enumerate(ballots)),
    ]


def surveymonkey_expanded(ballots):
    pairs = list(product(TREES, range(1, 5)))
    return [
        ["Respondent ID", "Collector ID", "Square"],
        ["", "", *(f"{name} - {rank}" for name, rank in pairs)],
        *(
            [9, 5, *(rank if one[rank - 1 : rank] == [name] else "" for name, rank in pairs)]
            for one in ballots
        ),
    ]


def surveymonkey_choices(ballots):
    return [
        [
            "Respondent ID",
            "Collector ID",
            *(f"Square: {n} choice?" for n in ("first", "2nd", "third", "4th")),
        ],
        ["", "", *["Response"] * 4],
        *([900 + n, 5, *places(one)] for n, one in enumerate(ballots)),
    ]


def limesurvey(ballots):
    return [
        ["id", "submitdate", "lastpage", "hedge[1]", "hedge[2]", *(f"square[{n}]" for n in range(1, 5))],
        *([n, "May", 1, *OTHERS, *places(one)] for n, one in enumerate(ballots)),
    ]


def bettervoting(ballots):
    own = ["overvote_rank", "has_duplicate_rank"]
    return [
        ["ballot_id", "precinct", *(f"Hedge!!{n}" for n in OTHERS), *(f"Square!!{n}" for n in TREES), *own],
        *(
            [f"b-{n}", "", *other(n), *ranks(one), 4 if n % 3 else "", "FALSE"]
            for n, one in enumerate(ballots)
        ),
    ]


def microsoft_forms(ballots):
    return [
        ["ID", "Start time", "Completion time", "Hedge", "Square", "Points - Hedge", "Points - Square"],
        *(
            [n, "May", "May", "Yew;Box;", "".join(f"{x};" for x in one), 1, 2]
            for n, one in enumerate(ballots)
        ),
    ]


def kobotoolbox(ballots):
    spelt = dict(zip(TREES, WORDS, strict=True))
    return [
        ["start", "why", "square", "_id", "_uuid", "_index"],
        *(["May", "no " * n, " ".join(map(spelt.get, one)), 70 + n, "u", n] for n, one in enumerate(ballots)),
    ]


def google_forms(ballots):
    labels = {1: "4 (most preferred)", 2: "3", 3: "2", 4: "1 - worst"}
    return [
        ["Timestamp", *(f"Square [{name}]" for name in TREES)],
        *(["May", *ranks(one, shown=labels.get)] for one in ballots),
    ]


def ess(ballots):
    titles = [f"{race} {n} Choice" for race in ("Square", "Hedge") for n in ("1st", "2nd", "3rd", "4th")]
    rows = [["Cast Vote Record", "Precinct", *titles]]
    for n, one in enumerate(ballots):
        names = [f"{name} ({TREES.index(name)}01)" if n % 2 else name for name in one]
        spoilt = [["overvote"], ["|".join(TREES[:2])], [" / ".join(TREES[1:])], ["undervote"]][n % 4]
        rows.append([n, f"P{n % 2}", *places(spoilt * (len(one) < 4) + names, "undervote"), *places(OTHERS)])
    return rows


def rctab(ballots):
    rows = [["CVR Provider", "Contest Id", "Precinct", *(f"Rank {n}" for n in range(1, 6))]]
    for n, one in enumerate(ballots):
        rows.append(["ess", "Square", f"P{n % 2}", "\n".join(TREES[n % 3 :]), *places(one, "under")])
        rows.append(["ess", "Hedge", "P0", *places(OTHERS), ""])
    return rows


def _marks(ballot):
    return [int(ballot[rank : rank + 1] == [name]) for rank in range(4) for name in TREES]


def dominion(ballots):
    contests = ["Hedge (Vote For=1)"] * 2 + ["Square (Number of positions=1, Number of ranks=4)"] * 16
    return [
        ["Spring", "5.10.50.85"],
        ["", "", *contests],
        ["", "", *OTHERS, *(f"{name}({rank})" for rank in range(1, 5) for name in TREES)],
        ["CvrNumber", "PrecinctPortion", "GRN", "IND", *[""] * 16],
        [0, "P0", 1, 0, *[""] * 16],
        *([n, f"P{n % 2}", 0, 1, *_marks(one)] for n, one in enumerate(ballots)),
    ]


def clear_ballot(ballots):
    titles = [f"Choice_6_1:Square:{rank}:Winners 1:{name}:NON" for rank in range(1, 5) for name in TREES]
    return [
        ["RowNumber", "PrecinctID", *titles],
        *([n, f"P{n % 2}", *_marks(one)] for n, one in enumerate(ballots)),
    ]


def with_units(ballots):
    return [
        ["Date", *(f"Square [{name}]" for name in TREES)],
        ["dd/mm/yyyy", *["(rank)"] * 4],
        *(["02/03/2026", *ranks(one, "-", "{:.2E}".format)] for one in ballots),
    ]


def in_one_cell(ballots):
    return [["voter", "square, in order"], *([f"v{n}", " > ".join(one)] for n, one in enumerate(ballots))]


#: The writer, the tool that the note names, and whether a ballot may leave candidates out.
WRITERS = [
    (qualtrics, "Qualtrics", True),
    (surveymonkey, "SurveyMonkey", True),
    (surveymonkey_expanded, "SurveyMonkey", True),
    (surveymonkey_choices, "SurveyMonkey", True),
    (limesurvey, "LimeSurvey", True),
    (bettervoting, "BetterVoting", True),
    (microsoft_forms, "Microsoft Forms", False),
    (kobotoolbox, "KoboToolbox", False),
    (google_forms, "Google Forms", True),
    (ess, "ES&S", True),
    (rctab, "RCTab", True),
    (dominion, "Dominion", True),
    (clear_ballot, "Clear Ballot", True),
    (with_units, "", True),
    (in_one_cell, "", True),
]
