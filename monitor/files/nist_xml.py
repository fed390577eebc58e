"""The XML form of NIST's cast vote records, turned into the shape of its JSON form."""

from collections.abc import Iterator
from typing import Any

from defusedxml import DefusedXmlException  # type: ignore[import-untyped]
from defusedxml.ElementTree import DefusedXMLParser, ParseError  # type: ignore[import-untyped]

from monitor.ballots.names import quote
from monitor.errors import FileError
from monitor.files.lines import MAX_LINE_LENGTH, Lines, joined
from monitor.limits import MAX_JSON_DEPTH

_REPEATED = frozenset(
    {"CVRSnapshot", "CVRContest", "CVRContestSelection", "SelectionPosition", "Candidate", "Contest"}
    | {"ContestSelection", "Status"}
)


class _Builder:
    """A parser's target, which keeps only the root's children, until they are taken."""

    def __init__(self) -> None:
        self.done: list[tuple[str, object]] = []
        self._open: list[tuple[dict[str, Any], list[str]]] = []

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if not self._open and (root := tag.rpartition("}")[2]) != "CastVoteRecordReport":
            raise FileError(f"the only XML that is read is NIST's CastVoteRecordReport, not {quote(root)}")
        if len(self._open) == MAX_JSON_DEPTH:
            raise FileError(f"the XML is nested more than {MAX_JSON_DEPTH} deep")
        self._open.append(({"@id": attributes["ObjectId"]} if "ObjectId" in attributes else {}, []))

    def data(self, text: str) -> None:
        if len(self._open) > 1:
            self._open[-1][1].append(text)

    def end(self, tag: str) -> None:
        name, (fields, texts) = tag.rpartition("}")[2], self._open.pop()
        value = fields or "".join(texts).strip() or None
        if len(self._open) == 1:
            self.done.append((name, value))
        elif self._open:
            parent = self._open[-1][0]
            if name == "CandidateIds":
                parent.setdefault(name, []).extend("".join(texts).split())
            elif name not in _REPEATED:
                parent[name] = value if name != "CVRWriteIn" else {}
            elif value:
                parent.setdefault(name, []).append(value)


def xml_parts(lines: Lines) -> Iterator[tuple[str, object]]:
    """Each child of the report, with its name."""
    builder = _Builder()
    parser = DefusedXMLParser(target=builder, forbid_dtd=True)
    held, begun = 0, False
    try:
        for chunk in lines.chunks():
            text = joined(chunk) if begun else joined(chunk).lstrip()
            parser.feed(text)
            begun |= bool(text)
            if (held := 0 if builder.done else held + len(text)) > MAX_LINE_LENGTH:
                raise FileError(f"an element is longer than {MAX_LINE_LENGTH:,} characters")
            yield from builder.done
            builder.done.clear()
        parser.close()
    except ParseError as error:
        raise FileError(f"not valid XML, or cut short ({error})") from None
    except DefusedXmlException:
        raise FileError("XML with a DOCTYPE is not read; remove it") from None
    yield from builder.done
