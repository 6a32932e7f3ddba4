from contextlib import ExitStack, closing

import pytest

from bedrest.store.postgres import Postgres, open_store
from bedrest.store.sqlite.store import SqliteStore


@pytest.fixture
def closed_later():
    with ExitStack() as stack:
        yield lambda opened: stack.enter_context(closing(opened))


@pytest.fixture
def session(postgres_url, closed_later):
    """Opens sessions on one database."""
    return lambda **how: closed_later(Postgres(postgres_url, **how))


@pytest.fixture
def single_node(postgres_url, closed_later):
    return lambda **how: closed_later(open_store(postgres_url, **how))


@pytest.fixture(params=["sqlite", "postgres", "partition"])
def store(request, closed_later):
    if request.param == "sqlite":
        return closed_later(SqliteStore(None))
    if request.param == "postgres":
        return request.getfixturevalue("single_node")()
    worker = request.getfixturevalue("session")(partitions=1)
    assert worker.try_own(0)
    return worker.store(0)
