"""`ballot-monitor tally`: the exact count of a file."""

import json

from monitor.cli.options import JsonOption, ReadOptions
from monitor.cli.words import note, report_reading


def tally(reading: ReadOptions, as_json: JsonOption = False) -> None:
    """Count a file exactly. It shows margins, the rounds of a runoff, and each rule's winner."""
    from monitor.ballots.tally import tally as count
    from monitor.files.strata import divided
    from monitor.limits import MAX_DISTINCT_RANKINGS
    from monitor.rules import RULES
    from monitor.rules.irv import InstantRunoff
    from monitor.rules.rule import RankingsOnly, Round

    shares = reading.shares()
    with reading.open(strata=shares) as file:
        file.load()
        report_reading(file)
        names = file.candidates
        rows = file.batches()
        if shares:
            rows = divided(rows, file.strata.divisors(shares))
            note("Each stratum counts by its declared share.")
        elif file.strata.ballots:
            note("The strata count as they answered. To count them by their shares, give --strata FILE.")
        counted = count(rows, len(names))
    ranked = counted.rankings == counted.ballots
    won: dict[str, list[int]] = {}
    rounds: list[Round] = []
    for name, rule in RULES.items():
        if isinstance(rule, RankingsOnly) and not ranked:
            continue
        if not isinstance(rule, InstantRunoff):
            won[name] = rule.winners(counted)
        elif counted.distinct is None:
            note(f"Instant runoff is left out: there are over {MAX_DISTINCT_RANKINGS:,} distinct rankings.")
        else:
            (won[name], complete), rounds = rule.tied_winners(counted), rule.rounds(counted)
            if not complete:
                note("Instant runoff has too many ties to follow them all, so others may win it too.")
    if as_json:
        document = {
            "candidates": names,
            "ballots": counted.ballots,
            "margins": counted.margins.tolist(),
            "asked": counted.asked.tolist(),
            "winners": {rule: [names[one] for one in positions] for rule, positions in won.items()},
        }
        if rounds:
            document["rounds"] = [
                {names[one]: int(votes) if votes.is_integer() else votes for one, votes in each.votes.items()}
                for each in rounds
            ]
            document["eliminated"] = [names[each.out] for each in rounds]
        print(json.dumps(document))
    else:
        from monitor.cli.margins import show_tally

        show_tally(names, counted, won, rounds)
