import aiohttp
import pytest

from bedrest.messages.http import Caller
from bedrest.node import run_service
from bedrest.web.token_file import add_token
from tests.support.service import connected_client
from tests.support.site import Site, bearing


@pytest.fixture
async def site(embedded_service):
    async with connected_client(embedded_service.broker) as mqtt, aiohttp.ClientSession() as http:
        yield Site(embedded_service, mqtt, http)


@pytest.fixture
async def guarded(embedded_options, tmp_path):
    """A site whose own client is an admin. `token` makes others while it runs."""
    file = tmp_path / "tokens"
    root = add_token(file, Caller(name="root", role="admin"))
    options = embedded_options.model_copy(update={"tokens": file, "source": ("thingsboard",)})
    async with (
        run_service(options) as service,
        connected_client(service.broker) as mqtt,
        aiohttp.ClientSession(**bearing(root)) as http,
    ):
        site = Site(service, mqtt, http)
        site.token = lambda name, role, group=None: add_token(
            file, Caller(name=name, role=role, group=group)
        )
        yield site
