"""A program written against a release must keep working. After adding to the interface, run surface.py."""

import inspect
import json

import pytest
from interface import surface

import eedsim

RELEASED = json.loads(surface.RELEASED.read_text())


def test_whatever_was_released_still_takes_the_same_calls():
    current = surface.surface()
    assert RELEASED.keys() - current.keys() == set()
    assert [name for name, words in RELEASED.items() if not surface.accepts_the_same_calls(words, current[name])] == []


def test_nothing_is_public_without_being_pinned_and_listed():
    assert surface.surface() == RELEASED
    assert set(dir(eedsim)) - RELEASED.keys() == {"metrics", "operators"}
    assert surface.API_PAGE.read_text("utf-8") == surface.api_page()


def test_everything_public_has_a_docstring():
    things = {name: thing for section in surface.SECTIONS for name, thing in surface.public_objects(section).items()}
    for name, kind in list(things.items()):
        if inspect.isclass(kind):
            things |= {f"{name}.{member}": value for member, value in surface.members(kind).items()}
    assert [name for name, thing in things.items() if not surface.summary(thing)] == []


@pytest.mark.parametrize(
    ("current", "compatible"),
    [
        (["a", "*", "b=1", "c=2"], True),
        (["a", "b=1"], True),
        (["a", "*", "b=2"], False),
        (["*", "a", "b=1"], False),
        (["a", "*", "b=1", "c"], False),
        (["a"], False),
    ],
)
def test_the_rule_of_compatibility(current, compatible):
    assert surface.accepts_the_same_calls(["a", "*", "b=1"], current) == compatible
