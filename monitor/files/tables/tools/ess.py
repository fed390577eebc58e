"""ES&S's cast vote record: `Cast Vote Record`, `Precinct` and `Ballot Style`, then a column for each place."""

from monitor.files.tables.header import Header
from monitor.files.tables.table import Table


def header(table: Table) -> Header | None:
    if "cast vote record" not in table.words[:2]:
        return None
    aside = [place for place, said in enumerate(table.words) if said in ("cast vote record", "ballot style")]
    return Header("ES&S", aside=aside, is_record=True, noun="contest")
