"""Real brokers and a real service, for any test that asks."""

import pytest
import trustme

from bedrest.node import ServiceOptions, run_service
from bedrest.transport.address import LOOPBACK
from tests.support.brokers import Mosquitto
from tests.support.postgres import postgres_server, postgres_url  # noqa: F401
from tests.support.release import released  # noqa: F401
from tests.support.service import ServeProcess

SLOW_FOLDERS = {"cluster", "crashes", "losses", "upgrade"}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.parent.name in SLOW_FOLDERS:
            item.add_marker(pytest.mark.slow)


@pytest.fixture
def mosquitto(tmp_path_factory):
    broker = Mosquitto(tmp_path_factory.mktemp("mosquitto"))
    try:
        broker.start()
        yield broker
    finally:
        broker.stop()


@pytest.fixture(scope="session")
def keys(tmp_path_factory):
    """Two authorities, and the first one's certificates for a server and a client."""
    folder, authority = tmp_path_factory.mktemp("keys"), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca")
    trustme.CA().cert_pem.write_to_path(folder / "other-ca")
    for name, identity in (("server", LOOPBACK), ("client", "client.example")):
        issued = authority.issue_cert(identity)
        issued.cert_chain_pems[0].write_to_path(folder / name)
        issued.private_key_pem.write_to_path(folder / f"{name}.key")
    return folder


@pytest.fixture
def embedded_options(tmp_path):
    return ServiceOptions(data=tmp_path / "data", mqtt_port=0, http_port=0)


@pytest.fixture(params=["embedded", "mosquitto-3.1.1", "mosquitto-5"])
def service_options(request, embedded_options):
    """Runs the test once for each kind of broker."""
    if request.param == "embedded":
        return embedded_options
    broker = request.getfixturevalue("mosquitto").url
    version = request.param.removeprefix("mosquitto-")
    return embedded_options.model_copy(update={"broker": broker, "mqtt_version": version})


@pytest.fixture
async def service(service_options):
    """The service in this process, on each kind of broker."""
    async with run_service(service_options) as running:
        yield running


@pytest.fixture
async def embedded_service(embedded_options):
    async with run_service(embedded_options) as running:
        yield running


@pytest.fixture
def serve(tmp_path):
    """Starts `bedrest serve` with the given arguments. By default on one data folder."""
    started = []

    def start(*arguments, data=tmp_path / "data", **how):
        log = tmp_path / f"serve-{len(started)}.log"
        started.append(ServeProcess(data, log, *arguments, **how))
        return started[-1]

    yield start
    for process in started:
        process.stop()
