"""The ballot ids that a poll has seen."""

from array import array
from collections import deque
from collections.abc import Callable, Sequence
from hashlib import blake2b
from itertools import repeat
from typing import Final, NamedTuple
from zlib import crc32

import numpy as np

#: A digest is a BLAKE2b hash of the id. Where contents are kept, a CRC-32 of the vote takes the last 4 bytes.
#: At 96 bits, two of a billion different ids share a hash with probability below 1e-11.
DIGEST_BYTES = 16
_HASH_BYTES = 12
_EMPTY = 0

#: An id is new, or came before with the same content, or came before with another.
NEW: Final = 0
REPEATED: Final = 1
CHANGED: Final = 2


class SeenIds:
    """A set of ids in 24 to 32 bytes each: their digests in order of arrival, and a hash table over those.

    Digests are only ever appended, so a store needs to write only the new ones.
    """

    def __init__(self, digests: bytes = b"") -> None:
        self._digests = bytearray(digests)
        self._rebuild()

    def __len__(self) -> int:
        return len(self._digests) // DIGEST_BYTES

    def digests(self, start: int = 0) -> bytes:
        """The digests from a position on."""
        return bytes(self._digests[start * DIGEST_BYTES :])

    def __contains__(self, ballot_id: str) -> bool:
        """It is safe to ask while another thread adds."""
        digest = blake2b(ballot_id.encode("utf-8", "surrogatepass"), digest_size=DIGEST_BYTES).digest()
        slots, slot = self._slots, int.from_bytes(digest[:4], "little")
        while entry := slots[slot % len(slots)]:
            if self._digests.startswith(digest[:_HASH_BYTES], (entry - 1) * DIGEST_BYTES):
                return True
            slot += 1
        return False

    def add(self, ballot_id: str, content: bytes | None, keep: bool = True) -> int:
        """`NEW`, `REPEATED` or `CHANGED`. A new id is added, unless it is not one to `keep`.

        One set is given a `content` always or never.
        """
        known = digest = blake2b(
            ballot_id.encode("utf-8", "surrogatepass"), digest_size=DIGEST_BYTES
        ).digest()
        if content is not None:
            known = digest[:_HASH_BYTES]
            digest = known + crc32(content).to_bytes(4)
        digests, slots, mask = self._digests, self._slots, self._mask
        slot = int.from_bytes(digest[:4], "little") & mask
        while entry := slots[slot]:
            if digests.startswith(known, start := (entry - 1) * DIGEST_BYTES):
                return REPEATED if digests.startswith(digest, start) else CHANGED
            slot = (slot + 1) & mask
        if keep:
            digests += digest
            slots[slot] = count = len(digests) // DIGEST_BYTES
            if 2 * count > mask:
                self._rebuild()
        return NEW

    def _rebuild(self) -> None:
        """Linear probing, all digests at once. A slot holds a digest's position plus one."""
        self._mask = (1 << max(4, (2 * len(self) + 1).bit_length())) - 1
        slots = np.full(self._mask + 1, _EMPTY, dtype=np.uintc)
        entries = np.arange(1, len(self) + 1, dtype=np.uintc)
        tries = np.frombuffer(self._digests, "<u4")[:: DIGEST_BYTES // 4] & self._mask
        while len(entries):
            free = slots[tries] == _EMPTY
            slots[tries[free]] = entries[free]
            waiting = slots[tries] != entries
            entries, tries = entries[waiting], (tries[waiting] + 1) & self._mask
        self._slots = array("I", slots.tobytes())


class _Unread(NamedTuple):
    """Ids that came together, and how to get their contents."""

    ids: tuple[str | None, ...]
    contents: Callable[[], Sequence[bytes | None]]


class IdsInMemory:
    """As `SeenIds`, but quicker and larger, for ids that need not be stored."""

    def __init__(self) -> None:
        self._contents: dict[str | None, int | _Unread] = {}

    def add(self, ballot_id: str, content: bytes | None, keep: bool = True) -> int:
        if (first := self._contents.get(ballot_id)) is not None:
            if isinstance(first, _Unread):
                self._read(first)
            return REPEATED if self._contents[ballot_id] == hash(content) else CHANGED
        if keep:
            self._contents[ballot_id] = hash(content)
        return NEW

    def add_new(
        self, ids: Sequence[str | None], contents: Callable[[], Sequence[bytes | None]], wait: bool
    ) -> bool:
        """Adds all the ids at once if all are there and new, and otherwise none. True if it did.

        With `wait`, it keeps `contents` and calls it only if one of them comes again.
        """
        known, before, unread = self._contents, len(self._contents), _Unread(tuple(ids), contents)
        deque(map(known.setdefault, ids, repeat(unread)), 0)
        if len(known) == before + len(ids) and None not in known:
            if not wait:
                self._read(unread)
            return True
        while len(known) > before:
            known.popitem()
        return False

    def _read(self, unread: _Unread) -> None:
        self._contents.update(zip(unread.ids, map(hash, unread.contents()), strict=True))
