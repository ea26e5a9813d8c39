"""A config's feeds as the bridge routes them, with no broker."""

import asyncio
import json
from contextlib import aclosing

from pipeline.admission import Refused, Skipped, Validator
from pipeline.events.batches import RawBatch
from pipeline.events.origin import Origin
from producers.routing import Router
from producers.source import Payload
from schemas.timestamps import END_OF_TIME
from schemas.topics import Topic
from tests.support.running import as_line, catalog


def payload(value, feed="theirs", topic=None, **envelope):
    return Payload(feed, topic or feed, Origin(feed, 0), 0, value, **envelope)


class Feeds:
    def __init__(self, config):
        self.catalog = catalog(config)
        self.settings = self.catalog.config.bridge

    @classmethod
    def of(cls, *tables):
        """Each table is one feed's keys. Unless it says otherwise, it reads the Kafka topic `theirs`."""
        named = (table if table.startswith("mqtt") else f'kafka = "theirs"\n{table}' for table in tables)
        return cls("".join(f"[[bridge.feeds]]\n{table}\n" for table in named))

    def router(self):
        return Router(self.settings.feeds, self.settings, self.catalog)

    def route(self, *values, **envelope):
        """The routed messages of all these payloads, with None for each that is skipped."""

        async def route():
            async with aclosing(self.router()) as router:
                return await router.route([payload(value, self.settings.feeds[0].name, **envelope) for value in values])

        return [message for messages in asyncio.run(route()) for message in messages]

    def outcomes(self, *values, **envelope):
        """Each message that a worker would take, or the dead letter that the bridge or the worker would write."""
        return [routed and self.outcome(routed) for routed in self.route(*map(as_line, values), **envelope)]

    def one(self, value, **envelope):
        (outcome,) = self.outcomes(value, **envelope)
        return outcome

    def outcome(self, routed):
        if routed.topic is not Topic.DEAD_LETTERS:
            batch = RawBatch(Origin("ours", 0), [0], [routed.value], [END_OF_TIME])
            if isinstance(result := Validator(self.catalog).validate(batch.decoded())[0], Refused):
                return vars(result.letter) | {"counts_in_its_window": result.trade is not None}
            assert not isinstance(result, Skipped), result
        return json.loads(routed.value)
