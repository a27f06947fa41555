"""aiocoap as a server (`serve [CREDENTIALS]`) or as an observer (`observe URI [CREDENTIALS]`)."""

import asyncio
import json
import socket
import sys

import aiocoap
from aiocoap import resource
from aiocoap.credentials import CredentialsMap
from aiocoap.oscore_sitewrapper import OscoreSiteWrapper


class Blob(resource.Resource):
    body = b""

    async def render_get(self, request):
        return aiocoap.Message(payload=self.body)

    async def render_put(self, request):
        self.body = request.payload
        return aiocoap.Message(code=aiocoap.CHANGED)

    async def render_post(self, request):
        return aiocoap.Message(code=aiocoap.CHANGED, payload=request.payload[::-1])

    render_fetch = render_patch = render_ipatch = render_post

    async def render_delete(self, request):
        self.body = b""
        return aiocoap.Message(code=aiocoap.DELETED)


class Slow(resource.Resource):
    async def render_get(self, request):
        await asyncio.sleep(0.5)
        return aiocoap.Message(payload=b"done")


class Counter(resource.ObservableResource):
    count = 0

    async def render_get(self, request):
        return aiocoap.Message(payload=b"%d" % self.count)


def load(credentials, texts):
    for text in texts:
        credentials.load_from_dict(json.loads(text))
    return credentials


async def serve(*texts):
    site, counter = resource.Site(), Counter()
    site.add_resource(
        [".well-known", "core"], resource.WKCResource(site.get_resources_as_linkheader)
    )
    for name, served in [("blob", Blob()), ("slow", Slow()), ("time", counter)]:
        site.add_resource([name], served)
    if texts:
        site = OscoreSiteWrapper(site, load(CredentialsMap(), texts))
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    await aiocoap.Context.create_server_context(site, bind=("127.0.0.1", port), transports=["udp6"])
    print(f"coap://127.0.0.1:{port}", file=sys.stderr, flush=True)
    while True:
        await asyncio.sleep(0.3)
        counter.count += 1
        counter.updated_state()


async def observe(uri, *texts):
    context = await aiocoap.Context.create_client_context()
    load(context.client_credentials, texts)
    request = context.request(aiocoap.Message(code=aiocoap.GET, uri=uri, observe=0))
    print((await request.response).payload.decode())
    notifications = aiter(request.observation)
    for _ in range(2):
        print((await asyncio.wait_for(anext(notifications), 30)).payload.decode())
    await context.shutdown()


asyncio.run({"serve": serve, "observe": observe}[sys.argv[1]](*sys.argv[2:]))
