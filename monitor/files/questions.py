"""Which of a file's questions or contests is counted."""

from collections.abc import Sequence

from monitor.ballots.names import name_key, quote
from monitor.errors import FileError
from monitor.files.lines import Remarks

_LISTED = 40


def choose_question(
    titles: Sequence[str], wanted: str | None, remarks: Remarks, noun: str = "question"
) -> int:
    """The place among `titles` of the only one, or of the one that --question names. Raises `FileError`.

    A whole title goes before a part of one. `#2` is the second, for titles that are the same.
    """
    found = list(range(len(titles)))
    if wanted is not None:
        key, keys = name_key(wanted), [name_key(title) for title in titles]
        found = (
            [place for place in found if keys[place] == key]
            or [place for place in found if f"#{place + 1}" == key]
            or [place for place in found if key in keys[place]]
        )
    if len(found) == 1:
        of = f" (one of {len(titles):,})" if len(titles) > 1 else ""
        if titles[found[0]]:
            remarks[f"{noun.capitalize()}: {quote(titles[found[0]])}{of}"] = None
        return found[0]
    if not titles:
        raise FileError(f"no ballots: the file has no {noun}")
    if wanted is None:
        cause = f"the file has {len(titles):,} {noun}s"
    else:
        cause = (
            f"{f'{len(found):,} {noun}s have' if found else f'no {noun} has'} {quote(wanted)} in the title"
        )
    places = found or range(len(titles))
    shown = [f"#{place + 1} {titles[place][:200]!r}" for place in places[:_LISTED]]
    more = f" and {len(places) - _LISTED:,} more" if len(places) > _LISTED else ""
    raise FileError(
        f"{cause}; give --question with part of a title, or its #number: {', '.join(shown)}{more}"
    )
