"""`ballot-monitor tally`: the exact count of a file."""

import json

from monitor.cli.options import JsonOption, ReadOptions
from monitor.cli.words import report_reading


def tally(reading: ReadOptions, as_json: JsonOption = False) -> None:
    """Count a file exactly: margins, and each rule's winner."""
    from monitor.ballots.tally import tally as count
    from monitor.rules import RULES
    from monitor.rules.rule import RankingsOnly

    with reading.open() as file:
        file.load()
        report_reading(file)
        names = file.candidates
        counted = count(file.batches(), len(names))
    won = {
        name: rule.winners(counted)
        for name, rule in RULES.items()
        if counted.rankings == counted.ballots or not isinstance(rule, RankingsOnly)
    }
    if as_json:
        document = {
            "candidates": names,
            "ballots": counted.ballots,
            "margins": counted.margins.tolist(),
            "asked": counted.asked.tolist(),
            "winners": {rule: [names[one] for one in positions] for rule, positions in won.items()},
        }
        print(json.dumps(document))
    else:
        from monitor.cli.margins import show_tally

        show_tally(names, counted, won)
