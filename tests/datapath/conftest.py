import pytest

from tests.datapath.neighbours import narrow_lab


@pytest.fixture(scope="package")
def narrow(request):
    """Two spines and two leaves with two hosts each, on links of 4 Mbit/s."""
    with narrow_lab(request.config.getoption("datapath")) as lab:
        yield lab


@pytest.fixture
def lab(narrow):
    yield narrow
    narrow.reset()
