"""A retained input is applied once, whichever flag it comes with."""

import pytest

from bedrest.engine.repeats import DIGESTS_KEPT, Retained, is_repeat
from bedrest.store.sqlite.store import SqliteStore


def applied(story):
    """A letter is a payload, and a capital has the retain flag."""
    store = SqliteStore(None)
    return "".join(
        each
        for each in story
        if not is_repeat(store, "d1", "config", each.lower().encode(), Retained(each.isupper()))
    )


@pytest.mark.parametrize(
    ("story", "expected"),
    [("abAA", "ab"), ("AbA", "Ab"), ("aba", "aba"), ("ABA", "ABA"), ("ABB", "AB"), ("aBcB", "aBc")],
)
def test_only_what_the_broker_may_be_repeating_is_passed_over(story, expected):
    assert applied(story) == expected


def test_the_retained_input_is_remembered_through_any_number_of_others():
    others = "".join(chr(0x4E00 + number) for number in range(2 * DIGESTS_KEPT))
    assert applied(f"xyY{others}Y") == f"xy{others}"
