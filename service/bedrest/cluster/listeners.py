"""The nodes' MQTT listeners, through which a worker publishes."""

import asyncio
import random
from collections.abc import Awaitable, Callable
from typing import Any, NoReturn
from urllib.parse import urlsplit

from bedrest.cluster.link import login_in
from bedrest.cluster.pause import Pause
from bedrest.errors import UsageError
from bedrest.messages.topics import STATUS
from bedrest.node.credentials import broker_login
from bedrest.node.options import ServiceOptions
from bedrest.transport.address import BrokerAddress
from bedrest.transport.mqtt.connection import BrokerError, MqttConnection
from bedrest.transport.mqtt.connector import Connect
from bedrest.transport.mqtt.login import Login
from bedrest.transport.publisher import Publisher

# A node that takes longer is cut off from the others, or waits for an election.
CONNECT_S = 3


class Listeners:
    def __init__(self, options: ServiceOptions) -> None:
        assert options.nats
        urls = options.nats.get_secret_value()
        nodes = [urlsplit(url) for url in urls.split(",")]
        if options.broker:
            self.addresses = [BrokerAddress.parse(url) for url in options.broker.split(",")]
        elif options.mqtt_port:
            self.addresses = [BrokerAddress(n.hostname or "", options.mqtt_port) for n in nodes]
        else:
            raise UsageError("with --nats, --mqtt-port is the port of the nodes' MQTT listeners")
        self._logins = {address: broker_login(options, address) for address in self.addresses}
        if not options.broker_user and (native := login_in(urls)):
            self._logins = {key: Login(*native, each.tls) for key, each in self._logins.items()}
        self._status = f"{options.prefix}/{STATUS}"

    def named(self, name: str) -> Connect:
        async def connect(role: str, will: object = None, **how: Any) -> MqttConnection:
            """Without a last will: one worker's end is not the service's."""
            return await self.connect(client_id=f"{name}-{role}", **how)

        return connect

    async def connect(self, **how: Any) -> MqttConnection:
        """To any that answers."""
        for address in random.sample(self.addresses, len(self.addresses)):
            try:
                async with asyncio.timeout(CONNECT_S):
                    login = self._logins[address]
                    return await MqttConnection.open(address, login=login, **how)
            except TimeoutError:
                failure = BrokerError(f"the broker at {address} gave no answer in {CONNECT_S} s")
            except BrokerError as error:
                failure = error
        raise failure

    async def greet(self) -> None:
        """The first MQTT connection makes the nodes create the stream that the log is fed from."""
        pause = Pause("MQTT")
        while True:
            try:
                return await (await self.connect()).close()
            except BrokerError as error:
                await pause.after(error)

    async def sign_off(self, others_run: Callable[[], Awaitable[bool]]) -> None:
        """Only the last worker says `offline`, and takes that back if one has joined meanwhile."""
        if await others_run():
            return
        async with await self.connect() as connection:
            await connection.publish(self._status, b"offline", retain=True)
            await connection.drain()
            if await others_run():
                await connection.publish(self._status, b"online", retain=True)
                await connection.drain()


class PartitionPublisher(Publisher):
    """Says `online` as a single node does, but never `offline`."""

    async def run(self) -> NoReturn:
        await self._intake_ready.wait()
        pause = Pause("publisher")
        while True:
            try:
                await self._publish()
            except BrokerError as error:
                await pause.after(error)

    async def _sign_off(self, connection: MqttConnection) -> None:
        await connection.close()
