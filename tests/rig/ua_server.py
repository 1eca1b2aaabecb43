"""The server behind `rig.UaServer`. Each line of its input is a name, a time, a value and a quality."""

import asyncio
import json
import sys
from datetime import datetime
from pathlib import Path

from asyncua import Server, ua
from asyncua.common.utils import ServiceError
from asyncua.crypto.cert_gen import setup_self_signed_certificate
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server.internal_session import InternalSession
from cryptography.x509.oid import ExtendedKeyUsageOID


class Users:
    def get_user(self, iserver, username=None, password=None, certificate=None):
        return User(UserRole.User) if username is None or password == "correct horse" else None


def sample(time, value, good=True):
    status = ua.StatusCode(ua.StatusCodes.Good if good else ua.StatusCodes.UncertainSensorNotAccurate)
    return ua.DataValue(ua.Variant(value), status, SourceTimestamp=time and datetime.fromisoformat(time))


def enforce(limit):
    """Refuse a call for more nodes than `limit`. asyncua states such limits, but does not hold to them."""

    def limited(service, field):
        async def call(session, parameters):
            if session.external and len(getattr(parameters, field)) > limit:
                print("Refused a call.", flush=True)
                raise ServiceError(ua.StatusCodes.BadTooManyOperations)
            return await service(session, parameters)

        return call

    InternalSession.create_monitored_items = limited(InternalSession.create_monitored_items, "ItemsToCreate")
    InternalSession.read = limited(InternalSession.read, "NodesToRead")


async def main(url, folder, values, stated_limit, limit):
    for side, use in (
        ("server", ExtendedKeyUsageOID.SERVER_AUTH),
        ("client", ExtendedKeyUsageOID.CLIENT_AUTH),
    ):
        files = folder / f"{side}.pem", folder / f"{side}.der"
        await setup_self_signed_certificate(
            *files, f"urn:test:{side}", "localhost", [use], {"countryName": "DE"}
        )
    server = Server(user_manager=Users())
    await server.init()
    await server.set_application_uri("urn:test:server")
    await server.load_certificate(folder / "server.der")
    await server.load_private_key(folder / "server.pem")
    server.set_endpoint(url)
    server.set_security_policy(
        [ua.SecurityPolicyType.NoSecurity, ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt]
    )
    await server.register_namespace("urn:test:plant")
    for name in ("MaxMonitoredItemsPerCall", "MaxNodesPerRead"):
        node = server.get_node(getattr(ua.ObjectIds, f"Server_ServerCapabilities_OperationLimits_{name}"))
        await node.write_value(ua.Variant(stated_limit, ua.VariantType.UInt32))
    if limit:
        enforce(limit)
    # A node may change its type, as one of a gateway does that writes an error in place of a number.
    server.iserver.aspace._is_expected_variant_type = lambda *_: True
    for name, (time, value) in values.items():
        node = await server.nodes.objects.add_variable(f"ns=2;s={name}", name, value)
        await server.write_attribute_value(node.nodeid, sample(time, value))
    async with server:
        while line := await asyncio.to_thread(sys.stdin.readline):
            name, *rest = json.loads(line)
            await server.write_attribute_value(ua.NodeId(name, 2), sample(*rest))


asyncio.run(main(sys.argv[1], Path(sys.argv[2]), json.loads(sys.argv[3]), *map(int, sys.argv[4:])))
