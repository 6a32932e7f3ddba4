"""The cluster's log of inputs: one replicated stream, with a range of subjects for each partition.

It is sourced from the stream in which nats-server keeps QoS 1 messages. A stream that listened
on the topics themselves would lose acknowledged messages when its leader died.
"""

import asyncio
import logging
import re
from datetime import datetime
from typing import Any, NoReturn

from nats.aio.msg import Msg

from bedrest.cluster.link import ApiError, Link
from bedrest.cluster.pause import Pause
from bedrest.errors import BedrestError
from bedrest.store.partitions import partition_of
from bedrest.transport.embedded.input_stream import STORED, STREAM, input_subjects, topic_of
from bedrest.transport.embedded.intake import QOS_HEADER
from bedrest.transport.embedded.permissions import subject_of
from bedrest.transport.mqtt.connection import BrokerError

LOG = "bedrest-inputs"
REPLICAS = 3
CHECK_EVERY_S = 1
# The source sends a heartbeat every second.
SOURCE_SILENT_S = 2
# Longer than any valid topic, and far shorter than what makes the server hang up.
LONGEST_TAIL = 200
_UNFIT_FOR_SUBJECTS = re.compile(r"[^!-~]|[*>]")

log = logging.getLogger(__name__)


def subjects_of(partition: int) -> str:
    return f"{LOG}.{partition}.>"


def log_subject(tail: str, partitions: int) -> str:
    """For the part of a topic after `in/`. What was invalid stays invalid, and is rejected."""
    levels = _UNFIT_FOR_SUBJECTS.sub("?", tail[:LONGEST_TAIL]).split("/")
    tokens = ".".join(subject_of(level) for level in levels)
    return f"{LOG}.{partition_of(levels[0], partitions)}.{tokens}"


def _led_for_s(info: dict[str, Any]) -> float:
    """How long a stream or a consumer has had its leader, by that leader's clock."""
    since = info.get("cluster", {}).get("leader_since", info["ts"])
    return (datetime.fromisoformat(info["ts"]) - datetime.fromisoformat(since)).total_seconds()


class Log:
    def __init__(self, link: Link, prefix: str, partitions: int, store_id: str) -> None:
        self.ready = asyncio.Event()
        """Set while an input that is published now reaches the log."""
        self.sourcing_lag = 0
        self.dropped = 0
        self._link = link
        self._prefix = prefix
        self._partitions = partitions
        self._facts = {"prefix": prefix, "partitions": str(partitions), "store": store_id}
        self._source = ""

    async def run(self) -> NoReturn:
        """Create the log where it is missing, and keep watch on it."""
        await self._link.client.subscribe(
            input_subjects(self._prefix), queue=LOG, cb=self._append_unstored
        )
        pause = Pause("log")
        while True:
            try:
                if await self._is_fed():
                    self.ready.set()
                else:
                    self.ready.clear()
                await asyncio.sleep(CHECK_EVERY_S if self.ready.is_set() else CHECK_EVERY_S / 5)
            except BrokerError as error:
                self.ready.clear()
                await pause.after(error)

    async def _is_fed(self) -> bool:
        try:
            stream = await self._link.api(f"STREAM.INFO.{LOG}")
        except ApiError as error:
            if not error.not_found:
                raise
            # A source that is missing is tried again only after many seconds.
            await self._link.api(f"STREAM.INFO.{STREAM}")
            stream = await self._link.api(f"STREAM.CREATE.{LOG}", **self._config())
        for name, ours in self._facts.items():
            if stream["config"].get("metadata", {}).get(name) != ours:
                raise BedrestError(
                    f"the stream {LOG} at --nats belongs to a cluster with another {name}"
                )
        source = await self._source_consumer()
        if source is None or "sources" not in stream:
            return False
        self.sourcing_lag = source["num_pending"] + source["num_ack_pending"]
        if 0 <= stream["sources"][0]["active"] < SOURCE_SILENT_S * 10**9:
            return True
        if _led_for_s(source) > 0 and _led_for_s(stream) > SOURCE_SILENT_S:
            # A leader that asked for its source during an election waits some 40 s to ask again.
            # A new one asks at once.
            log.info("the log's source is silent; asking NATS for another leader")
            await self._link.api(f"STREAM.LEADER.STEPDOWN.{LOG}")
        return False

    async def _source_consumer(self) -> dict[str, Any] | None:
        """Until the server has made it, inputs are acknowledged and dropped."""
        if self._source:
            try:
                return await self._link.api(f"CONSUMER.INFO.{STREAM}.{self._source}")
            except ApiError as error:
                if not error.not_found:
                    raise
        offset = 0
        while names := (await self._link.api(f"CONSUMER.NAMES.{STREAM}", offset=offset))[
            "consumers"
        ]:
            offset += len(names)
            for name in (name for name in names if name.startswith("JS_SRC_")):
                found = await self._link.api(f"CONSUMER.INFO.{STREAM}.{name}")
                if found["config"]["metadata"].get("_nats.src.stream") == LOG:
                    self._source = name
                    return found
        return None

    def _config(self) -> dict[str, Any]:
        # One transform only: with two filters, a backlog is sourced thirty times more slowly.
        transform = {
            "src": f"{STORED}{subject_of(self._prefix)}.in.*.>",
            "dest": f"{LOG}.{{{{partition({self._partitions},1)}}}}.{{{{wildcard(1)}}}}.>",
        }
        return {
            "name": LOG,
            "subjects": [f"{LOG}.>"],
            "num_replicas": REPLICAS,
            "allow_direct": True,
            "sources": [{"name": STREAM, "subject_transforms": [transform]}],
            "metadata": self._facts,
        }

    async def _append_unstored(self, message: Msg) -> None:
        """The source misses QoS 0 messages, and topics without a kind. One worker gets each."""
        tail = topic_of(message.subject).removeprefix(f"{self._prefix}/in/")
        if (message.headers or {}).get(QOS_HEADER, "0") == "0" or "/" not in tail:
            try:
                await self._link.publish(log_subject(tail, self._partitions), message.data)
            except BrokerError:
                self.dropped += 1
