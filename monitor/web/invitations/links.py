"""A link's token: all that an invitation says, and a signature. The service stores nothing about it.

Format version 1 is lower-case Base32, unpadded, of these bytes and the first 16 of their HMAC-SHA256:

    version (1)   terms (4)   nonce (12)   stratum (2)   length of the poll's id (1)   the id   pairs (4 each)

Links outlive releases, so this format and `Link.ballot_id` never change.
"""

import base64
import hmac
import struct
from collections.abc import Sequence
from dataclasses import dataclass, field
from hashlib import blake2b
from urllib.parse import urlsplit

import msgspec

from monitor.errors import SettingsError
from monitor.limits import MIN_LINK_KEY_LENGTH
from monitor.poll import Settings
from monitor.stream import RecordError

VERSION = 1
NONCE_BYTES = 12
_HEAD = struct.Struct(f">B4s{NONCE_BYTES}sHB")
_PAIR = struct.Struct(">HH")
_SIGNATURE_BYTES = 16


@dataclass(frozen=True)
class LinkOptions:
    """How a service makes links. Raises `SettingsError`."""

    #: What links begin with. By default, the address at which the invitations were asked for.
    public_url: str | None = None
    #: The first signs, and all are accepted. By default, the one kept with the service's data.
    keys: Sequence[str] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        if any(len(key) < MIN_LINK_KEY_LENGTH for key in self.keys):
            raise SettingsError(
                f"a key for links has at least {MIN_LINK_KEY_LENGTH} characters; `openssl rand -hex 32` makes one"
            )
        if self.public_url is not None and not _is_base(self.public_url):
            raise SettingsError(
                "the public URL is one such as https://polls.example.org, with no user, query or fragment"
            )


def _is_base(url: str) -> bool:
    try:
        parts = urlsplit(url)
        addressed = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False
    return addressed and url.isprintable() and not set(url) & set(' "?#@')


@dataclass(frozen=True)
class Link:
    """One invitation. Candidates and the stratum are given by their positions in the poll's settings."""

    poll: str
    #: See `terms_of`.
    terms: bytes
    nonce: bytes
    stratum: int = 0
    #: In the order in which they are shown. Without any, the link asks for a ranking.
    pairs: tuple[tuple[int, int], ...] = ()

    @property
    def ballot_id(self) -> str:
        """It depends on neither the key nor the token's spelling, and the link cannot be rebuilt from it."""
        return f"link-{blake2b(self.nonce, digest_size=12, person=b'ballot id').hexdigest()}"

    def order(self, size: int) -> list[int]:
        """The respondent's own random order of the candidates, which is the same at each visit."""
        return sorted(range(size), key=lambda one: blake2b(one.to_bytes(2), key=self.nonce).digest())

    def token(self, key: str) -> str:
        head = _HEAD.pack(VERSION, self.terms, self.nonce, self.stratum, len(self.poll))
        body = head + self.poll.encode() + b"".join(_PAIR.pack(*pair) for pair in self.pairs)
        return _spelt(body + _signature(body, key))

    @classmethod
    def read(cls, token: str, keys: Sequence[str]) -> "Link":
        """Raises `RecordError`, unless one of the keys made exactly this token."""
        try:
            data = base64.b32decode(token.upper() + "=" * (-len(token) % 8))
        except ValueError:
            raise bad_link() from None
        body, signature = data[:-_SIGNATURE_BYTES], data[-_SIGNATURE_BYTES:]
        signed = any(hmac.compare_digest(signature, _signature(body, key)) for key in keys)
        if not signed or _spelt(data) != token or body[0] != VERSION:
            raise bad_link()
        _, terms, nonce, stratum, length = _HEAD.unpack_from(body)
        end = _HEAD.size + length
        return cls(
            body[_HEAD.size : end].decode(), terms, nonce, stratum, tuple(_PAIR.iter_unpack(body[end:]))
        )


def terms_of(settings: Settings) -> bytes:
    """Tells a poll from another of the same id under the same key, in which the positions mean something else."""
    terms = settings.candidates, settings.rule, list(settings.strata or ()), settings.title
    return blake2b(msgspec.msgpack.encode(terms), digest_size=4).digest()


def bad_link() -> RecordError:
    return RecordError(
        "this link is not valid: it may be cut short, withdrawn or for another poll", "bad_link"
    )


def _signature(body: bytes, key: str) -> bytes:
    return hmac.digest(key.encode(errors="surrogatepass"), b"link" + body, "sha256")[:_SIGNATURE_BYTES]


def _spelt(data: bytes) -> str:
    """Letters and digits alone, which no mail program takes for the end of a sentence."""
    return base64.b32encode(data).decode().rstrip("=").lower()
