"""A link keeps its rate on a fully booked trunk, whatever is sent beside it."""

import pytest

from tests.datapath.neighbours import OtherTenants, OwnLink

CASES = {case: kind for kind in (OtherTenants, OwnLink) for case in kind.CASES}


@pytest.fixture(scope="module")
def scene(narrow, request):
    """With the outcome of an unloaded run. If that fails too, no neighbour is to blame."""
    with request.param.set_in(narrow) as scene:
        yield scene, scene.measure("idle")


@pytest.mark.parametrize(
    ("case", "scene"), CASES.items(), indirect=["scene"], ids=list(CASES), scope="module"
)
def test_udp_arrives_in_every_second_and_tcp_gets_its_rate(case, scene):
    scene, control = scene
    loaded = scene.measure(case)
    print(f"{case}: {loaded}\nunloaded: {control}")
    for outcome in (control, loaded):
        assert outcome.worst_second >= 99
        assert 90 <= outcome.median_tcp <= 110
