"""Sends a live market, each message stamped as it goes, and afterwards writes a copy for replay.

It ends by saying how far behind its plan, at worst, a tick reached the broker.
"""

import sys
import time
from functools import partial
from itertools import chain
from pathlib import Path

from confluent_kafka import Message, Producer

from benchmarks.harness.topics import PRODUCER
from benchmarks.market import write_lines
from benchmarks.programs.signals import done, ready
from benchmarks.streams.live import LiveMarket, Load
from schemas.timestamps import MILLISECOND, SECOND, format_ts
from schemas.topics import KEYED_INPUTS, Topic


def main(bootstrap: str, prefix: str, copy: str, start: str, *load: str) -> None:
    market = LiveMarket(int(start), Load(*map(int, load)))
    names = {topic: prefix + topic for topic in KEYED_INPUTS}
    producer = Producer({"bootstrap.servers": bootstrap, "linger.ms": 2} | PRODUCER)
    for name in names.values():
        producer.list_topics(name)
    # A clock long past changes nothing, and the first send is slow.
    producer.produce(names[Topic.QUOTES], b'{"type":"clock","ts":"2008-04-15T00:00:00Z"}')
    producer.flush()
    ticks, stamps, lags = list(market.ticks()), [], []

    def note_lag(planned: int, _: object, message: Message) -> None:
        lags.append(message.timestamp()[1] * MILLISECOND - planned)

    ready()
    for at, due in ticks:
        time.sleep(max(0, at - time.time_ns()) / SECOND)
        stamps.append(stamp := format_ts(time.time_ns()).encode())
        topic, root, template = due[0]
        producer.produce(names[topic], template % stamp, root, on_delivery=partial(note_lag, at))
        for topic, root, template in due[1:]:
            producer.produce(names[topic], template % stamp, root)
        producer.poll(0)
    producer.flush()
    sent = (template % stamp for stamp, (_, due) in zip(stamps, ticks, strict=True) for *_, template in due)
    write_lines(Path(copy), chain(market.reference(), sent, [market.closing_clock()]))
    done(max(lags))


main(*sys.argv[1:])
