"""Why a broker cannot be used. aiokafka reports every cause as "Unable to bootstrap", so we ask again.

Settings are blamed only on the broker's own word. A connection that merely drops may be a restart.
"""

import asyncio
import os
import ssl
from contextlib import closing
from typing import Any

from aiokafka import errors
from aiokafka.conn import create_conn
from aiokafka.protocol.admin import SaslHandShakeRequest
from aiokafka.protocol.metadata import MetadataRequest

from monitor.ballots import quote
from monitor.errors import SettingsError

#: What aiokafka raises when the broker or the network fails. `TimeoutError` is an `OSError`.
FAULTS = (errors.KafkaError, OSError)
_PROBE_MS = 3000


def describe(error: BaseException) -> str:
    """A fault in a few words."""
    if isinstance(error, TimeoutError | errors.KafkaTimeoutError):
        return "no answer in time"
    if isinstance(error, ConnectionError) and error.errno:
        return os.strerror(error.errno).lower()
    return str(error) or type(error).__name__


async def diagnose(host: str, port: int, security: dict[str, Any]) -> str | None:
    """Why this broker is away, or None if it answers. Raises `SettingsError` if it refuses `security`."""
    try:
        with closing(await create_conn(host, port, request_timeout_ms=_PROBE_MS, **security)) as link:
            await link.send(MetadataRequest([]))
    except FAULTS as error:
        fault = _refusal(error, security)
        if fault is None and not isinstance(error, ConnectionRefusedError):
            fault = await _mismatch(host, port, security)
        if fault is not None:
            raise SettingsError(f"Kafka at {host}:{port} {fault}") from None
        return describe(error)
    return None


def _refusal(error: BaseException, security: dict[str, Any]) -> str | None:
    """What the broker, or its certificate, said outright."""
    mechanism = security.get("sasl_mechanism")
    match error.__cause__ if isinstance(error.__cause__, ssl.SSLError) else error:
        case errors.SaslAuthenticationFailed():
            user = quote(security["sasl_plain_username"])
            return f"refused the SASL authentication of {user} by {mechanism}: wrong user name or password"
        case errors.UnsupportedSaslMechanismError():
            return f"does not offer the SASL mechanism {mechanism}"
        case errors.IllegalSaslStateError():
            return "does not use SASL on this port; leave out --sasl-mechanism"
        case ssl.SSLCertVerificationError(verify_message=message):
            return f"has a TLS certificate that is not trusted ({message}); check the address and --tls-ca"
        case ssl.SSLError(reason=str(reason)) if "ALERT" in reason and "INTERNAL" not in reason:
            words = reason.lower().replace("_", " ")
            return f"refused the TLS handshake ({words}); check the client certificate, --tls-cert"
    return None


async def _mismatch(host: str, port: int, security: dict[str, Any]) -> str | None:
    """Whether the port speaks another protocol than ours. No password is sent to find out."""
    context = security["ssl_context"]
    if "sasl_mechanism" not in security and await _wants_sasl(host, port, context):
        return "needs SASL authentication; set --sasl-mechanism, --sasl-username and the password"
    try:
        other = None if context else ssl.create_default_context()
        (await _connect(host, port, other)).close()
    except FAULTS as error:
        if not isinstance(error, ssl.SSLCertVerificationError):
            return None
    return "does not use TLS on this port" if context else "uses TLS on this port; add --tls or --tls-ca"


async def _wants_sasl(host: str, port: int, context: ssl.SSLContext | None) -> bool:
    try:
        with closing(await _connect(host, port, context)) as link:
            return bool((await link.send(SaslHandShakeRequest("PLAIN"))).enabled_mechanisms)
    except FAULTS:
        return False


async def _connect(host: str, port: int, context: ssl.SSLContext | None) -> Any:
    protocol = "SSL" if context else "PLAINTEXT"
    async with asyncio.timeout(_PROBE_MS / 1000):
        return await create_conn(
            host, port, request_timeout_ms=_PROBE_MS, security_protocol=protocol, ssl_context=context
        )
