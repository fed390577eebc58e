"""A poll as a piece of HTML. It has no style or script of its own, and a name can only be text."""

from html import escape

from monitor import wording
from monitor.poll import Poll
from monitor.rules import RULES

_MOST_ROWS = 20


def as_html(poll: Poll) -> str:
    """The verdict, and a table of the standings."""
    result = poll.result(forecast=False)
    shares = RULES[result["rule"]].by_first_choices
    states = {one["candidate"]: f"out at {one['ballots']:,}" for one in result["eliminated"]}
    states[result["winner"]] = wording.caveat(result) or "certified"
    rows = [("th", "Candidate", wording.standings_title(shares), "Interval", "")]
    for one in result["standings"][:_MOST_ROWS]:
        name = one["candidate"]
        rows.append(("td", wording.plain(name), *wording.standing(one, shares), states.get(name, "still in")))
    table = "".join(
        f"<tr>{''.join(f'<{tag}>{_text(cell)}</{tag}>' for cell in cells)}</tr>" for tag, *cells in rows
    )
    more = len(result["standings"]) - _MOST_ROWS
    notes = [
        *result["warnings"],
        *[f"{wording.counted(more, 'more candidate')} in standings()."] * (more > 0),
    ]
    heading = f"{result.get('title') or poll.id}, under {wording.rule_title(result['rule'])}"
    return (
        f"<div><p><b>{_text(wording.plain(heading))}</b><br>{_text(wording.closing_sentence(result))}</p>"
        f"<table>{table}</table>{''.join(f'<p>{_text(note)}</p>' for note in notes)}</div>"
    )


def _text(text: str) -> str:
    """A notebook would typeset what stands between two dollar signs in one element."""
    return escape(text).replace("$", "<span>$</span>")
