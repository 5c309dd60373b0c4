import pytest

from tests.functional.world import World


@pytest.fixture
def make_world(tmp_path):
    return lambda *args, **options: World(tmp_path, *args, **options)


@pytest.fixture
def world(make_world):
    return make_world()


@pytest.fixture
def tenants(world):
    """A world in which callers say who they are. Its own client is an admin."""
    world.admit_tenants()
    return world
