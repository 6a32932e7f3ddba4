"""Topic names and device ids."""

import re

DEFAULT_PREFIX = "bedrest/v1"
STATUS = "status"
DISCOVERY_PREFIX = "homeassistant"
# Begins an outbox topic that is published as it is, outside the service's prefix.
UNPREFIXED = "/"
LONGEST_DEVICE_ID = 64
_ALLOWED = "A-Za-z0-9._:-"
DEVICE_ID_PATTERN = f"^[{_ALLOWED}]{{1,{LONGEST_DEVICE_ID}}}$"
_DEVICE_ID = re.compile(DEVICE_ID_PATTERN)
_NOT_ALLOWED = re.compile(f"[^{_ALLOWED}]")
DEVICE_ID_RULE = f"1 to {LONGEST_DEVICE_ID} of A-Z a-z 0-9 . _ : -"


def is_device_id(text: str) -> bool:
    return _DEVICE_ID.fullmatch(text) is not None


def as_device_id(text: str) -> str:
    """The nearest valid device id."""
    return _NOT_ALLOWED.sub("_", text[:LONGEST_DEVICE_ID]) or "_"


def input_topic(prefix: str, device: str, kind: str) -> str:
    return f"{prefix}/in/{device}/{kind}"


def device_of(topic: str) -> str:
    """The device of a topic under `out/`, given without the prefix; else the empty string."""
    return topic.split("/")[1] if topic.startswith("out/") else ""
