"""PostgreSQL as it is hosted, a pooler before it, and a proxy before the service."""

import json
import os
from contextlib import closing
from urllib.parse import urljoin, urlsplit

import pytest

from bedrest.errors import StoreError
from bedrest.store.postgres import open_store
from bedrest.store.postgres.url import for_asyncpg
from bedrest.transport.address import LOOPBACK
from tests.support.brokers import free_port, lacking, server, system_program
from tests.support.nights import expect_nights, send_nights
from tests.support.postgres import query
from tests.support.service import connected_client, http_get, wait_for_metric


async def serves(serve, store):
    service = await serve(env={"BEDREST_STORE": store}).ready()
    async with connected_client(service.broker) as client:
        await send_nights(client, "d1")
        await expect_nights(client, "d1")
    assert (await http_get(f"{service.http_url}/api/v1/devices/d1"))[0] == 200
    return service


def set_for_database(url, setting):
    query(url, f"ALTER DATABASE {urlsplit(url).path[1:]} SET {setting}")


def test_a_crash_loses_no_commit_though_the_database_would_not_wait(postgres_url, postgres_server):
    set_for_database(postgres_url, "synchronous_commit = off")
    with closing(open_store(postgres_url)) as store:
        for number in range(200):
            store.set_meta("last", str(number))
        postgres_server.restart(crash=True)
        assert store.meta("last") == "199"


def test_a_database_that_waits_for_its_replicas_goes_on_doing_so(postgres_url):
    set_for_database(postgres_url, "synchronous_commit = remote_apply")
    assert query(postgres_url, "SHOW synchronous_commit") == [("remote_apply",)]


async def test_the_sqlite_of_rhel_9_is_enough(serve, tmp_path):
    library = os.environ.get("BEDREST_TEST_OLD_SQLITE") or lacking("BEDREST_TEST_OLD_SQLITE")
    service = await serve(env={"LD_PRELOAD": library}).ready()
    async with connected_client(service.broker) as client:
        await send_nights(client, "d1", size=1)
        await expect_nights(client, "d1")
    assert (await http_get(f"{service.http_url}/api/v1/devices/d1/segments"))[0] == 200
    service.stop()
    header = (tmp_path / "data/bedrest.sqlite").read_bytes()[:100]
    assert int.from_bytes(header[96:]) == 3_034_000, "another SQLite wrote the file"


async def test_a_providers_url_is_taken(serve, postgres_url):
    await serves(serve, f"{postgres_url}&connect_timeout=5&channel_binding=prefer&keepalives=1")


def test_required_channel_binding_is_never_unencrypted_and_is_warned_of(caplog):
    url, _ = for_asyncpg("postgresql://db/x?sslmode=prefer&channel_binding=require")
    assert url == "postgresql://db/x?sslmode=require"
    assert "sslmode=verify-full" in caplog.text
    with pytest.raises(StoreError, match="connect_timeout"):
        for_asyncpg("postgresql://db/x?connect_timeout=soon")


@pytest.fixture
def pooled(postgres_url, tmp_path):
    """Gives the database's URL through PgBouncer, in a mode."""
    target, port = urlsplit(postgres_url), free_port()

    def start(mode):
        (tmp_path / "users").write_text(f'"{target.username}" "{target.password}"\n')
        (tmp_path / "pool.ini").write_text(
            f"[databases]\n* = host={LOOPBACK} port={target.port}\n[pgbouncer]\n"
            f"listen_addr = {LOOPBACK}\nlisten_port = {port}\nunix_socket_dir =\n"
            f"auth_type = scram-sha-256\nauth_file = users\npool_mode = {mode}\n"
        )
        tmp_path.chmod(0o755)
        # PgBouncer refuses to run as root.
        user = ["--user", "nobody"] if os.geteuid() == 0 else []
        return server([system_program("pgbouncer"), "-q", *user, "pool.ini"], port, cwd=tmp_path)

    return start, postgres_url.replace(f":{target.port}/", f":{port}/")


async def test_pgbouncer_in_session_mode_serves_and_restarts(serve, pooled):
    start, url = pooled
    with start("session"):
        (await serves(serve, url)).stop()
        (await serve(env={"BEDREST_STORE": url}).ready()).stop()


def test_pgbouncer_in_transaction_mode_is_refused(pooled):
    start, url = pooled
    with start("transaction"), pytest.raises(StoreError, match="set the pooler to session mode"):
        open_store(url)


@pytest.mark.parametrize(
    "settings",
    [
        "",
        "proxy_http_version 1.1; proxy_set_header X-Forwarded-For $remote_addr;",
        "proxy_set_header X-Forwarded-Host $http_host; proxy_set_header X-Forwarded-Prefix /ward;",
    ],
)
async def test_next_links_lead_through_nginx_under_a_path(serve, tmp_path, settings):
    service, port = await serve().ready(), free_port()
    async with connected_client(service.broker) as client:
        for device in "d1", "d2":
            await client.send(device, "config", {})
    await wait_for_metric(service.http_url, "bedrest_messages_accepted_total", 2)
    kinds = "client_body", "proxy", "fastcgi", "uwsgi", "scgi"
    (tmp_path / "nginx.conf").write_text(
        "daemon off; master_process off; pid pid; events {} http { access_log off; "
        + "".join(f"{kind}_temp_path {kind}; " for kind in kinds)
        + f"server {{ listen {LOOPBACK}:{port}; "
        + f"location /ward/ {{ proxy_pass {service.http_url}/; {settings} }} }} }}"
    )
    nginx = [system_program("nginx"), "-p", tmp_path, "-c", "nginx.conf", "-e", "stderr"]
    with server(nginx, port):
        first = f"http://{LOOPBACK}:{port}/ward/api/v1/devices?limit=1"
        second = urljoin(first, json.loads((await http_get(first))[1])["next"])
        assert second == f"{first}&after=d1"
        assert [item["device"] for item in json.loads((await http_get(second))[1])["items"]] == [
            "d2"
        ]
