"""The embedded broker: nats-server with its MQTT listener, kept running."""

import json
import logging
import secrets
import ssl
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

from nats.aio.client import Client

from bedrest.errors import BedrestError
from bedrest.messages.topics import DEFAULT_PREFIX
from bedrest.transport.address import LOOPBACK, BrokerAddress, TlsAddress, reachable_at
from bedrest.transport.embedded.input_stream import InputClient
from bedrest.transport.embedded.nats_process import NatsProcess, installed_binary
from bedrest.transport.embedded.permissions import (
    ANONYMOUS_USER,
    NATIVE_USER,
    PUBLISHING_USER,
    broker_users,
)
from bedrest.transport.embedded.users import User, read_users, write_private
from bedrest.transport.mqtt.connection import BrokerError, MqttConnection
from bedrest.transport.mqtt.login import Login, load_certificate
from bedrest.transport.retry import keep_running

MAX_PAYLOAD = 8 * 2**20
ANY_PORT = -1

Prepare = Callable[[], Awaitable[None]]

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class BrokerSetup:
    prefix: str = DEFAULT_PREFIX
    host: str = LOOPBACK
    users_file: Path | None = None
    cert: Path | None = None
    key: Path | None = None
    sync_always: bool = False


class EmbeddedBroker:
    def __init__(
        self,
        folder: Path,
        mqtt_port: int,
        binary: Path | None = None,
        setup: BrokerSetup | None = None,
    ) -> None:
        self._setup = setup = setup or BrokerSetup()
        self._users = self._read_credentials()
        kind = TlsAddress if setup.cert else BrokerAddress
        self.address = kind(reachable_at(setup.host), mqtt_port)
        self._folder = folder.resolve()
        self._binary = binary or installed_binary()
        self._password = secrets.token_hex(24)
        self._server: NatsProcess | None = None
        self._open = False
        self.login = Login(PUBLISHING_USER, self._password, _own_child_context())
        """The only one that may publish results."""

    async def start(self, prepare: Prepare) -> None:
        """Run `prepare` while MQTT is on a port no device knows, then open the real one.

        A message that arrived before the service had a consumer would be acknowledged and dropped.
        """
        try:
            server = await self._launch({"host": LOOPBACK, "port": ANY_PORT})
            # The first MQTT connection makes the server create its own streams.
            backstage = BrokerAddress(LOOPBACK, server.ports["MQTT"])
            await (await MqttConnection.open(backstage, login=self.login)).close()
            await prepare()
            await self.stop()
            users = self._users
            server = await self._launch(self._listener())
        except BaseException:
            await self.stop()
            raise
        self.address = self.address._replace(port=server.ports["MQTT"])
        self._open = True
        if users is not self._users:  # Read again while the server was starting.
            self._reconfigure()

    def reload(self) -> None:
        """Read the users and the certificate again. On an error, the old ones stay in force."""
        self._users = self._read_credentials()
        self._reconfigure()

    async def supervise(self, prepare: Prepare) -> NoReturn:
        async def watch() -> None:
            if self._server:
                status = await self._server.ended()
                await self.stop()
                raise BrokerError(f"it ended with status {status}")
            await self.start(prepare)
            log.info("the embedded broker is back on %s", self.address)

        await keep_running("embedded broker", watch)

    async def stop(self) -> None:
        self._open = False
        if server := self._server:
            await server.stop()
            self._server = None

    async def connect(self, *, backstage: bool = False) -> Client:
        """A connection to the native port, which never reconnects by itself."""
        if not self._server or not (self._open or backstage):
            raise BrokerError("the embedded broker is not running")

        async def note(error: Exception) -> None:
            log.debug("connection to the embedded broker: %r", error)

        client = InputClient()
        await client.connect(
            f"nats://{LOOPBACK}:{self._server.ports['client']}",
            user=NATIVE_USER,
            password=self._password,
            allow_reconnect=False,
            max_reconnect_attempts=1,
            reconnect_time_wait=0,
            error_cb=note,
        )
        return client

    def _read_credentials(self) -> list[User] | None:
        setup = self._setup
        if setup.cert:
            load_certificate(ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), setup.cert, setup.key)
        return list(read_users(setup.users_file).values()) if setup.users_file else None

    def _reconfigure(self) -> None:
        if self._server and self._open:
            self._write_config(self._listener())
            self._server.reload()

    def _listener(self) -> dict[str, Any]:
        setup = self._setup
        listener: dict[str, Any] = {"host": setup.host, "port": self.address.port or ANY_PORT}
        if setup.cert:
            listener["tls"] = {"cert_file": str(setup.cert), "key_file": str(setup.key)}
        return listener

    async def _launch(self, listener: dict[str, Any]) -> NatsProcess:
        try:
            self._server = await NatsProcess.start(self._binary, self._write_config(listener))
        except BrokerError as error:
            if "address already in use" not in str(error):
                raise
            raise BrokerError(
                f"MQTT port {listener['port']} is in use; choose another with --mqtt-port, "
                "or use the broker that is there with --broker"
            ) from None
        return self._server

    def _write_config(self, listener: dict[str, Any]) -> Path:
        users = broker_users(self._setup.prefix, self._password, self._users)
        anonymous = {"no_auth_user": ANONYMOUS_USER} if self._users is None else {}
        sync = {"sync_interval": "always"} if self._setup.sync_always else {}
        config = {
            "server_name": "bedrest",
            "host": LOOPBACK,
            "port": ANY_PORT,
            "max_payload": MAX_PAYLOAD,
            "jetstream": {"store_dir": str(self._folder)} | sync,
            "authorization": {"users": users},
            "mqtt": listener | anonymous,
        }
        path = self._folder / "nats.conf"
        try:
            self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            write_private(path, json.dumps(config, indent=2, ensure_ascii=False))
        except OSError as error:
            raise BedrestError(f"{path}: {error.strerror}") from None
        return path


def _own_child_context() -> ssl.SSLContext:
    """The connection stays on this machine, and the certificate names the host devices call."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.verify_mode = ssl.CERT_NONE
    return context
