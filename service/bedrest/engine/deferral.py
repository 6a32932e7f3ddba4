"""Messages of a device that takes more than its share: stored, and worked off in turns."""

from bedrest.engine.ports import DeferralStore
from bedrest.errors import RejectedError

# Of one batch's time. A device in ordinary use takes under a thousandth of it.
FAIR_SHARE_S = 0.05
# For each device: some three weeks of binary raw data at 100 Hz.
MAX_BYTES = 2**30
BYTES_A_ROW = 256


class Deferral:
    def __init__(self, store: DeferralStore) -> None:
        self._store = store
        self._known: dict[str, int] | None = None

    def add(self, device: str, kind: str, payload: bytes) -> None:
        size = self.waiting.get(device, 0) + len(payload) + BYTES_A_ROW
        if size > MAX_BYTES:
            detail = f"device: {MAX_BYTES >> 20} MB of its messages are waiting already; slow down"
            raise RejectedError("flooding", detail)
        self._store.defer(device, kind, payload)
        self.waiting[device] = size

    def take(self) -> tuple[str, str, bytes]:
        """The oldest message of the device whose turn it is."""
        device = next(iter(self.waiting))
        id_, kind, payload = self._store.first_deferred(device)
        self._store.drop_deferred(id_)
        if size := self.waiting.pop(device) - len(payload) - BYTES_A_ROW:
            self.waiting[device] = size
        return device, kind, payload

    def recount(self) -> None:
        self._known = None

    @property
    def waiting(self) -> dict[str, int]:
        """The bytes that wait, by device, in the order of their turns."""
        if self._known is None:
            totals = self._store.deferred_totals()
            self._known = {device: size + rows * BYTES_A_ROW for device, rows, size in totals}
        return self._known
