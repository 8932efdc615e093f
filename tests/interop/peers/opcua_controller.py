"""A controller on asyncua that is as awkward as real ones. Its password is `open-sesame`."""

import argparse
import asyncio
import logging
from pathlib import Path

from asyncua import Server, ua
from asyncua.common.callback import CallbackType
from asyncua.crypto.cert_gen import setup_self_signed_certificate
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server.internal_session import InternalSession
from asyncua.server.internal_subscription import InternalSubscription
from cryptography.x509.oid import ExtendedKeyUsageOID
from mailbox_logic import ADDRESSES, run, say

TYPES = {"request": "Double", "ack": "Int32", "stop": "Boolean", "cutting": "Boolean", "life_left": "Float"}


class Users:
    def __init__(self, secure: bool, user_certificate: bytes) -> None:
        self.secure, self.user_certificate = secure, user_certificate

    def get_user(self, _server, username=None, password=None, certificate=None):
        known = (username, password) == ("flank", "open-sesame") or certificate == self.user_certificate
        say(f"login with {InternalSession._current_connections} sessions open")
        return User(role=UserRole.User) if known or not self.secure else None


def refuse_timestamps(event, _dispatcher) -> None:
    if event.is_external and any(it.Value.SourceTimestamp for it in event.request_params.NodesToWrite):
        raise ua.UaStatusCodeError(ua.StatusCodes.BadWriteNotSupported)


def fall_silent(_words: list[str]) -> None:
    """The subscriptions that exist publish nothing more."""
    for subscription in SUBSCRIPTIONS:
        subscription.monitored_item_srv.delete_all_monitored_items()
    say("silent")


SUBSCRIPTIONS: list[InternalSubscription] = []


async def main(port: int, folder: Path, secure: bool, namespaces: int, read_only: str) -> None:
    logging.disable(logging.CRITICAL)
    for name in ("server", "user"):
        files, uses = (folder / f"{name}.pem", folder / f"{name}.der"), [ExtendedKeyUsageOID.SERVER_AUTH]
        await setup_self_signed_certificate(*files, "urn:freeopcua:python:server", "cnc.invalid", uses, {})
    server = Server(user_manager=Users(secure, (folder / "user.der").read_bytes()))
    await server.init()
    # It advertises a name that nobody can resolve.
    server.set_endpoint(f"opc.tcp://cnc.invalid:{port}")
    server.socket_address = ("127.0.0.1", port)
    server.set_match_discovery_client_ip(False)
    server.set_match_discovery_endpoint_url(False)
    policies = ua.SecurityPolicyType
    server.set_security_policy([policies.Basic256Sha256_SignAndEncrypt if secure else policies.NoSecurity])
    if secure:
        await server.load_certificate(folder / "server.der")
        await server.load_private_key(folder / "server.pem")
    for other in range(namespaces):
        await server.register_namespace(f"urn:other:{other}")
    index, nodes = await server.register_namespace("urn:flank:mailbox"), {}

    def variant(field: str, value: float) -> ua.Variant:
        kind = TYPES.get(field, "UInt16")
        convert = {"Boolean": bool, "Double": float, "Float": float}.get(kind, int)
        return ua.Variant(convert(value), ua.VariantType[kind])

    for field in ADDRESSES:
        nodes[field] = await server.nodes.objects.add_variable(ua.NodeId(field, index), field, variant(field, 0))
        await nodes[field].set_writable(field != read_only)
    server.subscribe_server_callback(CallbackType.PreWrite, refuse_timestamps)

    async def get(field: str) -> float:
        SUBSCRIPTIONS[:] = server.iserver.subscription_service.subscriptions.values()
        return await nodes[field].read_value()

    async def put(field: str, value: float) -> None:
        await nodes[field].write_value(variant(field, value))

    async with server:
        await run(get, put, fall_silent)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("port", type=int)
    parser.add_argument("folder", type=Path, help="for its certificates")
    parser.add_argument("--secure", action="store_true")
    parser.add_argument("--namespaces", type=int, default=0, help="others that come before the mailbox's")
    parser.add_argument("--read-only", help="a field that may not be written")
    asyncio.run(main(**vars(parser.parse_args())))
