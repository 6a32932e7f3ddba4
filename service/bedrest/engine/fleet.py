"""Which devices are in memory, and which have been silent for too long.

Silence is measured on a clock that runs only while the service listens.
"""

from collections import OrderedDict
from collections.abc import Callable, Iterator

from bedrest.engine.device import Device
from bedrest.engine.options import EngineOptions
from bedrest.engine.output.home_assistant import clear_retained
from bedrest.engine.ports import FleetStore
from bedrest.engine.record import RECORDS, DeviceRecord, Stage
from bedrest.engine.report import BatchReport
from bedrest.errors import RejectedError
from bedrest.messages.http import Erased
from bedrest.messages.times import DAY_S

# A crash sets the clock back by this much at most, which only delays a finalization.
SAVE_CLOCK_EVERY_S = 10
PAGE = 256

Attend = Callable[[str, BatchReport], None]


class Fleet:
    def __init__(self, store: FleetStore, options: EngineOptions) -> None:
        self._store, self._options = store, options
        self.clock = self._saved_clock = float(store.meta("listened_s") or 0)
        self._ticked: float | None = None
        # The longest unused comes first.
        self._devices: OrderedDict[str, Device] = OrderedDict()
        self._touched: set[str] = set()
        self._known: int | None = None
        # When devices last left memory unawares, by a stop or a failure; and whether all those
        # that the store still takes to be sending have been looked at since.
        self._lost_at, self._strays_found = self.clock, False

    def __len__(self) -> int:
        return len(self._devices)

    def __contains__(self, name: str) -> bool:
        return name in self._devices

    def tick(self, now: float, *, listening: bool) -> None:
        if listening and self._ticked is not None:
            self.clock += max(now - self._ticked, 0)
        self._ticked = now

    def device(self, name: str) -> Device:
        """Raises `RejectedError` for one device too many."""
        device = self.cached(name)
        if device is None:
            self._touched.add(name)
            device = self._devices[name] = self._load(name)
            if len(self._devices) > self._options.max_in_memory:
                self._devices.popitem(last=False)[1].leave_memory()
        return device

    def cached(self, name: str) -> Device | None:
        """Like `device`, but only if it is in memory."""
        device = self._devices.get(name)
        if device is not None:
            self._touched.add(name)
            self._devices.move_to_end(name)
            device.used = self.clock
        return device

    def forget(self, name: str) -> None:
        """Drop a device that may be ahead of the store."""
        self._devices.pop(name, None)
        self._lost_at, self._strays_found = self.clock, False

    def committed(self) -> None:
        self._touched.clear()

    def rolled_back(self) -> None:
        """The devices of that transaction are ahead of the store now."""
        while self._touched:
            self._devices.pop(self._touched.pop(), None)
        self._lost_at, self._strays_found = self.clock, False
        self._known = None

    def due(self) -> Iterator[tuple[str, Attend]]:
        """Devices that time alone has made due for something, each with what to do."""
        options, store = self._options, self._store
        if self.clock >= self._saved_clock + SAVE_CLOCK_EVERY_S:
            store.set_meta("listened_s", repr(self.clock))
            self._saved_clock = self.clock
        idle_since = self.clock - options.idle_s
        while self._devices and (oldest := next(iter(self._devices.values()))).used <= idle_since:
            yield oldest.name, self._evict
        if not self._strays_found and self._lost_at <= idle_since:
            while names := store.devices_at(Stage.SENDING, self._strays_until, PAGE):
                yield from ((name, self._check_stray) for name in names)
            self._strays_found = True
        while names := store.devices_at(Stage.ACTIVE, self.clock, PAGE):
            yield from ((name, self._attend) for name in names)
        if options.retention_days is not None:
            gone_since = self.clock - options.retention_days * DAY_S
            while names := store.devices_at(Stage.SILENT, gone_since, PAGE):
                yield from ((name, self._expire) for name in names)

    def erase(self, name: str) -> bool:
        """All but its name and its last `seq`, which a subscriber may still remember.

        Returns whether there was anything.
        """
        store, saved = self._store, self._store.device(name)
        record = RECORDS.validate_json(saved) if saved else DeviceRecord(None, stage=Stage.ERASED)
        if record.stage == Stage.ERASED and not store.rejections(name, 1):
            return False
        self._devices.pop(name, None)
        if self._known and record.stage != Stage.ERASED:
            self._known -= 1
        clear_retained(store, name, self._options)
        store.erase_device(name)
        store.save_device(name, DeviceRecord(None, seq=record.seq, stage=Stage.ERASED).as_row())
        store.enqueue(f"out/{name}/state", b"", retain=True)
        store.log_event(name, "erased", Erased(device=name).model_dump_json().encode())
        return True

    def _attend(self, name: str, report: BatchReport) -> None:
        was_idle = name not in self._devices
        report.silenced += self.device(name).on_timer(report.results)
        if was_idle:
            self._devices.pop(name, None)

    def _evict(self, name: str, report: BatchReport) -> None:
        device = self._devices[name]
        self._touched.add(name)
        if device.record.stage == Stage.SENDING:
            # It has just fallen quiet, and this saves loading it again for that.
            device.used = self.clock
            report.silenced += device.on_timer(report.results)
        self._devices.pop(name).leave_memory()

    @property
    def _strays_until(self) -> float:
        return self._lost_at + SAVE_CLOCK_EVERY_S

    def _check_stray(self, name: str, report: BatchReport) -> None:
        device = self._devices.get(name)
        if device is None or device.heard is None:
            self._attend(name, report)
        else:
            self._touched.add(name)
            device.confirm_sending(max(self.clock, self._strays_until + 1))

    def _expire(self, name: str, _: BatchReport) -> None:
        self.erase(name)

    def _load(self, name: str) -> Device:
        saved = self._store.device(name)
        if saved is None:
            known = self._store.count_devices() if self._known is None else self._known
            self._known = known
            if known >= self._options.max_devices:
                detail = f"device: the service knows {known} devices, and may take no more"
                raise RejectedError("too_many_devices", detail)
            self._known += 1
        device = Device(self._store, name, saved, self._options, self.clock)
        if device.record.stage == Stage.SENDING:
            device.record.heard_by = self._lost_at
        return device
