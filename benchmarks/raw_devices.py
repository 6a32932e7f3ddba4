"""How many raw devices at 30 Hz one core keeps up with: the engine on SQLite, default settings.

python -m benchmarks.raw_devices [--devices N] [--minutes N]
"""

import argparse
from itertools import chain

from bedrest.engine.engine import Delivery
from bedrest.messages.topics import DEFAULT_PREFIX, input_topic
from benchmarks.driver import Driver
from benchmarks.loopback import scratch_folder
from tests.support.raw import lifelike, packets

HZ = 30
WARM_UP_S = 180


def device_messages(number, devices, seconds, packet_s):
    """Each device has its own part of one day."""
    day = lifelike(HZ)
    first_s = (len(day) // HZ - seconds) * number // devices
    samples = day[first_s * HZ : (first_s + seconds) * HZ]
    topic = input_topic(DEFAULT_PREFIX, f"d{number}", "raw")
    return [Delivery(topic, packet) for packet in packets(samples, HZ, first_s, packet_s)]


def measure(devices, minutes, packet_s):
    seconds = WARM_UP_S + 60 * minutes
    each = (device_messages(number, devices, seconds, packet_s) for number in range(devices))
    messages = list(chain.from_iterable(zip(*each, strict=True)))
    warm_up = devices * WARM_UP_S // packet_s
    with scratch_folder() as folder, Driver(folder) as driver:
        driver.feed(messages[:warm_up], packet_s / devices)
        cpu_s = driver.feed(messages[warm_up:], packet_s / devices)
    print(
        f"{packet_s:2}-s packets: {cpu_s / (len(messages) - warm_up) * 1e6:5.0f} µs each, "
        f"{devices * 60 * minutes / cpu_s:6.0f} devices a core"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--devices", type=int, default=200)
    parser.add_argument("--minutes", type=int, default=15, help="measured data of each device")
    options = parser.parse_args()
    for packet_s in (1, 10):
        measure(options.devices, options.minutes, packet_s)


if __name__ == "__main__":
    main()
