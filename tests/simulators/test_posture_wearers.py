import re
from datetime import UTC, datetime

import pytest

from bedrest.cli.main import main
from bedrest.files import open_recording
from bedrest.offline import classify_messages
from bedrest_sim.wearers import cast, past_days

WEARERS = {wearer.habits.name: wearer for wearer in cast(7, 1, UTC, "posture")}
PERIOD = past_days(3, 1_750_000_000, UTC)


@pytest.mark.parametrize("name", ["regular", "shift-worker"])
def test_the_method_recovers_the_truth(name):
    wearer = WEARERS[name]
    outcome = classify_messages("d", wearer.messages(wearer.minutes(*PERIOD)), {})
    nights = [
        [datetime.fromisoformat(result[edge]).timestamp() for edge in ("start", "end")]
        for result in outcome.results
        if result.get("label") == "sleep_or_non_wear"
    ]
    right = sum(
        event.duration_s
        for event, truth in wearer.events(wearer.minutes(*PERIOD))
        if any(start <= event.start < end for start, end in nights) == (truth != "wake")
    )
    assert outcome.rejections == []
    assert right / (PERIOD[1] - PERIOD[0]) > 0.96


def test_the_written_file_holds_the_events_and_gives_a_line_a_day(tmp_path, capsys):
    wearer = WEARERS["regular"]
    wearer.write(path := tmp_path / "d.csv", wearer.minutes(*PERIOD))
    events = list(wearer.events(wearer.minutes(*PERIOD)))
    assert any(event.steps and truth != "wake" for event, truth in events)
    read = [event for message in open_recording(path).messages for event in message.events]
    assert read == [event for event, _ in events]
    assert main(["classify", str(path)]) == 0
    table = capsys.readouterr().out
    assert re.search("Waking wear +Sitting +Standing +Stepping +Steps +Valid", table)
    assert len(re.findall(r"m +[\d,]+  (yes|no: \w)", table)) == 4
    assert "sleep or non-wear  " in table
    assert "Left out" not in table
