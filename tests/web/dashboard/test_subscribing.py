"""A web page subscribes to the embedded broker."""

from bedrest.node import run_service
from tests.support.packets import packet

CONNECT = packet(0x10, b"\0\4MQTT\4\2\0\x3c\0\4page")
SUBSCRIBE = packet(0x82, b"\0\1\0\x11bedrest/v1/status\1")
LISTEN = """([url, packets]) => new Promise((resolve, reject) => {
  const socket = new WebSocket(url, "mqtt");
  socket.onopen = () => socket.send(new Uint8Array(packets.shift()));
  socket.onclose = () => reject(new Error("closed"));
  socket.onmessage = async ({ data }) => {
    if (packets.length) socket.send(new Uint8Array(packets.shift()));
    const text = await data.text();
    if (text.includes("status")) resolve(text);
  };
})"""


async def test_a_page_gets_the_retained_status(page, embedded_options):
    async with run_service(embedded_options.model_copy(update={"websocket_port": 0})) as service:
        await page.goto(f"{service.http_url}/healthz")
        heard = await page.evaluate(LISTEN, [service.websocket_url, [[*CONNECT], [*SUBSCRIBE]]])
    assert heard.endswith("online")
