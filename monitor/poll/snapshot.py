"""The snapshot format.

    "BMSNAP" | format version (2 bytes) | length of the state (8) | state | ids | CRC-32 of all before (4)

Numbers are big-endian. The state is zlib-compressed MessagePack, with each array as an extension that holds
its dtype, shape and bytes. The ids are 16-byte digests. Restoring runs no code from the snapshot.
"""

import struct
import zlib
from typing import Any

import msgspec
import numpy as np

from monitor.errors import SnapshotError

#: Version 2 adds keys to the state, and since edition 2 a digest also covers the ballot. The layout is the same.
FORMAT_VERSION = 2
_MAGIC = b"BMSNAP"
_HEADER = struct.Struct(">6sHQ")
_ARRAY = 1
_DTYPES = frozenset({"|b1", "|i1", "<i2", "<i4", "<i8", "<f8"})


def pack(state: dict[str, Any], ids: bytes) -> bytes:
    """A snapshot of a poll's state and ids."""
    body = zlib.compress(msgspec.msgpack.encode(state, enc_hook=_encode), 1)
    data = _HEADER.pack(_MAGIC, FORMAT_VERSION, len(body)) + body + ids
    return data + zlib.crc32(data).to_bytes(4)


def unpack(data: bytes) -> tuple[dict[str, Any], bytes]:
    """The state and the ids of a snapshot."""
    if not isinstance(data, bytes | bytearray | memoryview):
        raise SnapshotError(f"a snapshot is bytes, not {type(data).__name__}")
    data = bytes(data)
    if len(data) < _HEADER.size or not data.startswith(_MAGIC):
        raise SnapshotError("this is not a ballot-monitor snapshot")
    _, version, length = _HEADER.unpack_from(data)
    if not 1 <= version <= FORMAT_VERSION:
        raise SnapshotError(
            f"the snapshot has format version {version}, and this release reads 1 to {FORMAT_VERSION}"
        )
    if zlib.crc32(data[:-4]).to_bytes(4) != data[-4:]:
        raise SnapshotError("the snapshot is damaged or cut short: its checksum does not match")
    end = _HEADER.size + length
    try:
        state = msgspec.msgpack.decode(zlib.decompress(data[_HEADER.size : end]), type=dict, ext_hook=_decode)
    except (zlib.error, msgspec.DecodeError, ValueError, TypeError) as error:
        raise SnapshotError(f"the snapshot is damaged: {error}") from None
    return state, data[end:-4]


def _encode(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    if not isinstance(value, np.ndarray):
        raise NotImplementedError(type(value))
    array = value.astype(value.dtype.newbyteorder("<"), copy=False)
    return msgspec.msgpack.Ext(
        _ARRAY, msgspec.msgpack.encode((array.dtype.str, array.shape, array.tobytes()))
    )


def _decode(code: int, data: memoryview) -> object:
    dtype, shape, raw = msgspec.msgpack.decode(data, type=tuple[str, list[int], bytes])
    if code != _ARRAY or dtype not in _DTYPES:
        raise ValueError("it holds an unknown kind of array")
    return np.frombuffer(raw, dtype).reshape(shape).astype(np.dtype(dtype).newbyteorder("="))
