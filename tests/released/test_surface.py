"""Nothing that a release offered goes, or changes under its users."""

import functools

import pytest
import yaml

from tests.released import surface
from tests.released.compatibility import broken_promises, changed_fields
from tests.released.history import RELEASES, SURFACES


@functools.cache
def record_of(release):
    return yaml.safe_load((SURFACES / f"{release}.yaml").read_bytes())


@pytest.mark.parametrize("section", surface.SECTIONS)
def test_all_that_a_release_offered_is_still_offered(section, tmp_path):
    released = {r: record_of(r)[section] for r in RELEASES if section in record_of(r)}
    assert released
    now = dict.fromkeys(released, surface.describe(section, tmp_path))
    broken = list(broken_promises(released, now))
    assert not broken, "\n".join(broken)


@pytest.mark.parametrize(
    ("released", "compatible", "incompatible"),
    [
        ({"a": 1}, {"a": 1, "b": 2}, {"b": 1}),
        ({"default": "1"}, {"default": "1"}, {"default": "2"}),
        ({"choices": ["a", "b"]}, {"choices": ["c", "b", "a"]}, {"choices": ["a", "c"]}),
        ({"positional": ["a"]}, {"positional": ["a", "b"]}, {"positional": ["b", "a"]}),
        ({"requires": ["a"]}, {"requires": []}, {"requires": ["a", "b"]}),
        ({"gives": {"a": ["x"]}}, {"gives": {"a": ["x"], "b": []}}, {"gives": {"a": ["x", "y"]}}),
    ],
)
def test_an_addition_passes_and_a_break_does_not(released, compatible, incompatible):
    assert not list(broken_promises(released, compatible))
    assert list(broken_promises(released, incompatible))


def test_a_reply_may_gain_fields_and_nothing_else():
    released = {"a": [{"b": 1}]}
    assert not list(changed_fields(released, {"a": [{"b": 1.0, "c": 2}], "d": 3}))
    for items in ([], [{}], [{"b": 2}], [{"b": True}], [{"b": 1}, {"b": 1}], None):
        assert list(changed_fields(released, {"a": items}))
