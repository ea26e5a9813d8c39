"""A worker with its HTTP routes: the dashboard, metrics, and the probes of liveness and readiness."""

import asyncio
from pathlib import Path

from aiohttp import web

from consumers.monitoring.feed_dead_letters import count_feed_letters
from consumers.monitoring.metrics import WorkerMetrics
from consumers.monitoring.status import Status
from consumers.worker.assignment import WorkerSettings
from consumers.worker.main import Worker
from volsettle import __version__
from volsettle.dashboard import Sources, dashboard
from volsettle.web import Site, serving
from volsettle.web.metrics import metrics_and_liveness

# The most that the page reads of a day's records, since it shares the worker's thread.
_RECORDS_A_SECOND = 5000


async def run_monitored(worker: Worker, settings: WorkerSettings, site: Site, config_path: Path | None) -> None:
    """Runs the worker, and serves its dashboard, metrics and probes meanwhile."""
    sources = Sources(
        settings.catalog,
        settings.connection,
        wall_clock=settings.wall_clock,
        config_path=config_path,
        records_a_second=_RECORDS_A_SECOND,
    )
    async with dashboard(sources) as page, serving(site, [*page, *routes(settings, worker.status)]):
        counting = asyncio.create_task(count_feed_letters(settings, worker.status))
        try:
            await worker.run()
        finally:
            counting.cancel()
            await asyncio.wait([counting])


def routes(settings: WorkerSettings, status: Status) -> list[web.RouteDef]:
    """The routes of the metrics and probes. They run on the worker's loop, and never see an engine mid-message."""

    async def ready(_: web.Request) -> web.Response:
        if not status.ready:
            return web.Response(status=503, text="not ready: waiting for Kafka, or taking over partitions\n")
        return web.Response(text="ready: serving\n" if status.owned_partitions else "ready: standing by\n")

    return [*metrics_and_liveness(WorkerMetrics(settings, status, __version__)), web.get("/readyz", ready)]
