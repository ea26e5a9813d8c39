"""A market whose feeds misbehave: one runs ahead all day, and after each close another sends a late backlog."""

import json
import time
from contextlib import closing
from random import Random

import orjson

from benchmarks import market
from benchmarks.faults.rig import Flow, collect
from pipeline.contracts.calendar import calendar_day
from schemas.timestamps import DAY, SECOND, parse_ts
from schemas.topics import OUTPUTS, Topic
from tests.faults.comparison import Differences, compare
from tests.faults.inspection import Inspector
from tests.support.running import replay_lines, write_messages

_SKEW = 50 * SECOND
_ONE_SKEWED_IN, _ONE_MISDATED_IN = 20, 10_000
_FLOOD = 4000
# Faults are aimed at whichever partition writes, so the last one to close takes them all.
_PATIENCE_SECONDS = 900
_PRICES = ("settlement", "option_settlement")
_OF_A_REVISION = ("id", "ts", "revision", "revision_causes")


class BadFlow(Flow):
    """September's quotes are stamped 50 seconds ahead, and now and then a day. `path` gets all but what is late."""

    def __init__(self, pipeline, seed, *options):
        super().__init__(pipeline, seed, *options)
        self.ahead, self.late = 0, []
        self._pipeline = pipeline
        self._random = Random(seed)
        self._last_ts = self._last_close = 0

    def verdict(self):
        """What was on time must be replay's to the byte. Late matches must be too, and so must each last revision."""
        pipeline = self._pipeline
        on_time = replay_lines([self.path], pipeline.config)
        whole = replay_lines([self.path, write_messages(pipeline.folder / "late.jsonl", self.late)], pipeline.config)
        late_bookings = [line for line in whole if _is_a_late_booking(line)]
        known = {_id(line) for line in on_time}
        followed = collect(pipeline, len(on_time) + len(late_bookings), quiet_seconds=10)
        published = [record.value() for record in Inspector(pipeline).records(OUTPUTS)]
        groups = {"on time": [], "late bookings": [], "revisions": []}
        for line in published:
            is_revision = _id(line).startswith(_PRICES) and _id(line) not in known
            groups["late bookings" if _is_a_late_booking(line) else "revisions" if is_revision else "on time"] += [line]
        for name, lines in {"published": published, "followed": followed, "replayed": on_time + late_bookings}.items():
            write_messages(pipeline.folder / f"{name}.jsonl", lines)
        print(f"Stamped ahead: {self.ahead:,}. Late: {len(self.late):,}")
        print("Records committed:", ", ".join(f"{len(lines):,} {name}" for name, lines in groups.items()))
        print(f"A reader that followed throughout, against one that starts now: {compare(followed, published)}")
        found = [
            compare(followed, published),
            compare(groups["on time"], on_time),
            compare(*map(_without_stray_quote, (groups["late bookings"], late_bookings))),
            _compare_revisions(published, whole),
        ]
        return Differences(*map(sum, zip(*found, strict=True)))

    def _upset(self, chunk):
        lines = []
        for line in chunk[:-1]:
            lines.append(line)
            if line.startswith(b'{"type":"quote"') and not self._random.randrange(_ONE_SKEWED_IN):
                quote = orjson.loads(line)
                lead = _SKEW if self._random.randrange(_ONE_MISDATED_IN // _ONE_SKEWED_IN) else DAY
                quote |= {"ts": parse_ts(quote["ts"]) + lead, "symbol": quote["symbol"].replace("M8", "U8")}
                lines.append(orjson.dumps(quote))
                self.ahead, self._last_ts = self.ahead + 1, max(self._last_ts, quote["ts"])
        return [*lines, chunk[-1]]

    def _after_the_day(self, clock):
        close = self._last_close = parse_ts(orjson.loads(clock)["ts"]) - 6 * SECOND
        self._wait_until_passed(close + 5 * SECOND)
        random, flood = self._random, []
        for number, ts in enumerate(sorted(random.sample(range(close - 30 * SECOND, close), _FLOOD))):
            root = random.choice(list(market.ROOTS))
            bid, name = market.ROOTS[root][1], f"LATE{self.days}-{number}"
            if number % 20 == 0:
                message = market.vol_trade(random, root, bid, name)
            else:
                message = market.trade(random, root, bid, name) if number % 4 == 1 else market.quote(random, root, bid)
            flood.append(orjson.dumps(message | {"ts": ts}))
        # Kafka has the quotes first, or no worker could price the matches on them.
        self._feeder.send(flood, topics=[Topic.QUOTES], clocks=False)
        self._feeder.send(flood, topics=[Topic.TRADES, Topic.VOL_TRADES], clocks=False)
        self.late += flood

    def _last_lines(self):
        """Quotes that are a day ahead open one more trade date, whose priors would otherwise rest on late input."""
        starts = {root: start for root, (_, start) in market.ROOTS.items()}
        priors = market.priors(calendar_day(self._last_close), starts)
        return list(map(orjson.dumps, [*priors, {"type": "clock", "ts": self._last_ts + 2 * SECOND}]))

    def _wait_until_passed(self, ts):
        """Waits until every product's time has passed `ts`, so that the whole backlog is late."""
        waiting, give_up = set(market.ROOTS), time.monotonic() + _PATIENCE_SECONDS
        with closing(Inspector(self._pipeline).reader([Topic.MIDPOINTS])) as reader:
            while waiting:
                assert time.monotonic() < give_up, f"no worker has closed {waiting}"
                for record in reader.consume(10_000, 0.1):
                    if not record.error() and parse_ts((midpoint := orjson.loads(record.value()))["ts"]) >= ts:
                        waiting.discard(midpoint["root"])


def _is_a_late_booking(line):
    """Whether the record is a late match's own. A settlement may name a late trade too, as a stray one."""
    return (orjson.loads(line).get("trade_id") or "").startswith("LATE")


def _without_stray_quote(lines):
    """A late match's quote is held against the market when it arrives, so that one warning may differ from replay's."""
    records = list(map(orjson.loads, lines))
    for record in records:
        if "stray_quote" in record.get("warnings", ()):
            record["warnings"].remove("stray_quote")
    return list(map(orjson.dumps, records))


def _id(line):
    return orjson.loads(line)["id"]


def _compare_revisions(published, replayed):
    found, expected = _revisions(published), _revisions(replayed)
    numbers = [[record["revision"] for record in records] for records in found.values()]
    print(f"The most revisions of one price: {max(map(max, numbers))}")
    return Differences(
        lost=len(expected.keys() - found.keys()) + sum(max(each) + 1 - len(set(each)) for each in numbers),
        doubled=sum(len(each) - len(set(each)) for each in numbers),
        changed=sum(name not in expected or _figures(found[name]) != _figures(expected[name]) for name in found),
    )


def _revisions(lines):
    by_price = {}
    for record in map(json.loads, lines):
        if record["type"] in _PRICES and record["status"] != "indicative":
            by_price.setdefault(record["id"].rsplit(":", 2)[0], []).append(record)
    return by_price


def _figures(revisions):
    return {name: value for name, value in revisions[-1].items() if name not in _OF_A_REVISION}
