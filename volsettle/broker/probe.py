"""The readiness checks of `transport.kafka.probe` as blocking calls, which import aiokafka only when first made."""

from collections.abc import Coroutine

from volsettle.broker.ports import HOST


def serves(port: int, node_id: int, cluster_id: str) -> bool:
    """Whether that node of that cluster answers on the port."""
    from transport.kafka import probe

    return _run(probe.serves(HOST, port, node_id, cluster_id))


def has_coordinators(port: int) -> bool:
    """Whether groups and transactions can be used, so that the first client meets no errors."""
    from transport.kafka import probe

    return _run(probe.has_coordinators(HOST, port))


def _run(check: Coroutine[None, None, bool]) -> bool:
    """Runs the check in a thread of its own, since the caller's may already be running an event loop."""
    import asyncio
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(1) as pool:
        return pool.submit(asyncio.run, check).result()
