"""A link keeps its rate on a fully booked trunk, whatever is sent beside it."""

import pytest

from tests.datapath.neighbours import OtherTenants, OwnLink


def assert_held(outcome, control):
    """If the control fails too, the fault is the machine's and not the neighbour's."""
    for each in (control, outcome):
        assert each.worst_second >= 99, f"{outcome}; unloaded: {control}"
        assert 90 <= each.median_tcp <= 110, f"{outcome}; unloaded: {control}"


class TestBesideOtherTenants:
    @pytest.fixture(scope="class")
    def scene(self, narrow):
        with OtherTenants.set_in(narrow) as scene:
            yield scene, scene.measure("idle")

    @pytest.mark.parametrize("case", OtherTenants.CASES)
    def test_udp_arrives_in_every_second_and_tcp_gets_its_rate(self, scene, case):
        scene, control = scene
        assert_held(scene.measure(case), control)


class TestBesideABusyLinkOfTheSameVm:
    @pytest.fixture(scope="class")
    def scene(self, narrow):
        with OwnLink.set_in(narrow) as scene:
            yield scene, scene.measure("idle")

    @pytest.mark.parametrize("case", OwnLink.CASES)
    def test_udp_arrives_in_every_second_and_tcp_gets_its_rate(self, scene, case):
        scene, control = scene
        assert_held(scene.measure(case), control)
