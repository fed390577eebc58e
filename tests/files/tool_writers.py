"""Writes an election as other tools export it. A paper is the candidates' numbers marked at each rank."""

import io
import json
import zipfile
from xml.sax.saxutils import escape


def zipped(files, method=zipfile.ZIP_DEFLATED):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", method) as archive:
        for name, content in files.items():
            text = content if isinstance(content, str | bytes) else json.dumps(content)
            data = text.encode(errors="replace") if isinstance(text, str) else text
            archive.writestr(zipfile.ZipInfo(name), data, method)
    return packed.getvalue()


def marks_of(paper):
    """By candidate, so that the ranks come in no order."""
    return sorted((one, rank) for rank, marked in enumerate(paper, 1) for one in marked)


def contest(paper, number=1, **more):
    marks = [
        {"CandidateId": 10 + one, "Rank": rank, "IsAmbiguous": False, "IsVote": rank == 1}
        for one, rank in marks_of(paper)
    ]
    return {"Id": number, "Marks": marks} | more


def version(*contests, current=True, portion=1):
    cards = [{"Id": 1, "Contests": [{"Id": 2, "Marks": []}]}, {"Id": 2, "Contests": list(contests)}]
    return {"PrecinctPortionId": portion, "IsCurrent": current, "Cards": cards}


def session(number, original, **more):
    return {"TabulatorId": 3, "BatchId": 1 + number // 2, "RecordId": number, "Original": original} | more


def manifests(names):
    lists = {
        "Contest": [
            {"Description": "Levy", "Id": 2, "VoteFor": 1, "NumOfRanks": 0},
            {"Description": "Warden", "Id": 1, "VoteFor": 1, "NumOfRanks": 5},
        ],
        "Candidate": [{"Description": name, "Id": 10 + one, "ContestId": 1} for one, name in enumerate(names)]
        + [{"Description": name, "Id": one, "ContestId": 2} for one, name in enumerate(["Yes", "No"])],
        "Precinct": [{"Description": "North", "Id": 7}, {"Description": "South", "Id": 8}],
        "PrecinctPortion": [
            {"Description": f"Part {one}", "Id": one, "PrecinctId": 7 + one // 3} for one in (1, 2, 3)
        ],
    }
    return {f"{kind}Manifest.json": {"Version": "5.10", "List": entries} for kind, entries in lists.items()}


def dominion_files(names, sessions):
    return manifests(names) | {"CvrExport.json": {"Version": "5.10", "Sessions": sessions}}


def dominion(names, papers):
    """Every third ballot was misread, and then adjudicated."""
    sessions = [
        session(number, version(contest(paper), portion=1 + number % 3))
        if number % 3
        else session(number, version(contest([[1], [0]]), current=False), Modified=version(contest(paper)))
        for number, paper in enumerate(papers)
    ]
    return zipped(dominion_files(names, sessions))


def old_dominion(names, papers):
    """Without cards, in a folder, a file for each ballot, and indented."""
    files = manifests(names)
    for number, paper in reversed(list(enumerate(papers))):
        scan = session(number, {"IsCurrent": True, "Contests": [contest(paper)]})
        files[f"CvrExport_{number}.json"] = json.dumps({"Sessions": [scan]}, indent=1).encode("utf-8-sig")
    return zipped({f"Export/{name}": content for name, content in files.items()})


def nist_report(names, papers):
    """An overvote's marks are not allocable, and every record has a snapshot that was superseded."""

    def snapshot(name, paper):
        marked = [
            {
                "ContestSelectionId": f"s{one}",
                "SelectionPosition": [
                    {
                        "HasIndication": "yes",
                        "IsAllocable": "no" if paper[rank - 1][1:] else "yes",
                        "Rank": rank,
                    }
                ],
            }
            for one, rank in marks_of(paper)
        ]
        return {"@id": name, "CVRContest": [{"ContestId": "c", "CVRContestSelection": marked}]}

    records = [
        {
            "BallotStyleUnitId": f"u{number % 2}",
            "CVRSnapshot": [snapshot("now", paper), snapshot("before", [[1]])],
            "CurrentSnapshotId": "now",
        }
        for number, paper in enumerate(papers)
    ]
    selections = [{"@id": f"s{one}", "CandidateIds": [f"p{one}"]} for one in range(len(names))]
    election = {
        "Candidate": [{"@id": f"p{one}", "Name": name} for one, name in enumerate(names)],
        "Contest": [{"@id": "c", "Name": "Warden", "ContestSelection": selections}],
    }
    units = [{"@id": "u0", "Name": "North"}, {"@id": "u1", "Name": "South"}]
    return {"CVR": records, "Election": [election], "GpUnit": units}


def nist(names, papers):
    return json.dumps({"@type": "CVR.CastVoteRecordReport"} | nist_report(names, papers))


def nist_xml(names, papers):
    def element(tag, value):
        if isinstance(value, list):
            return "".join(element(tag, one) for one in value)
        if not isinstance(value, dict):
            return f"<{tag}>{escape(str(value))}</{tag}>"
        own = f' ObjectId="{value["@id"]}"' if "@id" in value else ' xmlns="urn:cvr"'
        return f"<{tag}{own}>{''.join(element(*one) for one in value.items() if one[0] != '@id')}</{tag}>\n"

    return '<?xml version="1.0"?>\n' + element("CastVoteRecordReport", nist_report(names, papers))


def cvotes(names, rows, header=""):
    votes = [
        f"a tag, another || {' > '.join(' = '.join(names[one] for one in tier) for tier in tiers) or '/EMPTY/'}"
        f" * {count} # a > b"
        for count, tiers in rows
    ]
    return "\n".join(["# Trees", f"#/Candidates: {' ; '.join(names)}", header, *votes])


def scottish(names, rows):
    ballots = [f"{count},{''.join(f'{one + 1},' for one in order)}" for count, order in rows]
    people = [f'"Candidate {one}","{name}","Party (P)",' for one, name in enumerate(names, 1)]
    return "\n".join([f"{len(names)},1,", *ballots, *people, '""Ward 1, North"",'])


def partly_declared(names, rows):
    """Only the first candidate has a token. A first voter, who ties them all, brings in the others."""
    tokens = ["t", *(f"[{name}]" for name in names[1:])]
    orders = [
        f"{count}:{'>'.join('='.join(tokens[one] for one in tier) for tier in tiers)}"
        for count, tiers in rows
    ]
    return "\n".join([f"=t:[{names[0]}]", f"1:{'='.join(tokens)}", *orders])


def battles(names, duels):
    talk = [{"role": "user", "content": 'Is {"ballots": [1]}\n"JSON"? \ud83d'}]
    return [
        {
            "id": "same",
            "conversation_a": talk,
            "model_a": names[one],
            "model_b": names[other],
            "winner": winner,
        }
        | {"judge": f"user_{number % 2}", "toxicity": float("nan"), "weight": 3}
        for number, (one, other, winner) in enumerate(duels)
    ]
