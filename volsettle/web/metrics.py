"""The routes that every long-running process has: its metrics, and the probe of liveness."""

from aiohttp import web
from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.exposition import choose_encoder
from prometheus_client.registry import Collector


def metrics_and_liveness(collector: Collector) -> list[web.RouteDef]:
    """`/metrics`, with the collector's and the process's own, and `/healthz`."""
    registry = CollectorRegistry()
    registry.register(collector)
    ProcessCollector(namespace="volsettle", registry=registry)

    async def metrics(request: web.Request) -> web.Response:
        encode, content_type = choose_encoder(request.headers.get("Accept", ""))
        return web.Response(body=encode(registry), headers={"Content-Type": content_type})

    async def alive(_: web.Request) -> web.Response:
        # A hung loop gives no answer. Nothing else, and least of all Kafka's absence, is fixed by a restart.
        return web.Response(text="alive\n")

    return [web.get("/metrics", metrics), web.get("/healthz", alive)]
