"""KoboToolbox and ODK Central: an XLSForm's `rank` question is one cell, with spaces between the names."""

from monitor.files.tables.header import Header
from monitor.files.tables.table import Table

_OWN = frozenset(
    {
        "start",
        "end",
        "today",
        "deviceid",
        "SubmitterID",
        "AttachmentsPresent",
        "AttachmentsExpected",
        "Edits",
        "FormVersion",
    }
)


def header(table: Table) -> Header | None:
    titles = set(table.titles)
    if len(titles & {"_id", "_uuid", "_index", "_submission_time"}) > 1:
        tool = "KoboToolbox"
    elif {"SubmissionDate", "KEY"} <= titles:
        tool = "ODK"
    else:
        return None
    aside = {
        place
        for place, title in enumerate(table.titles)
        # A question that allows several answers also has a 0 or a 1 under `question/option`.
        if title in _OWN or title.startswith("_") or title.rpartition("/")[0] in titles - {""}
    }
    return Header(tool, aside=aside, is_survey=True, separator=" ")
