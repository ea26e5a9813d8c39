"""What is going on now: the feeds, the topics and the workers. Only each partition's newest records are read."""

import time
from collections import deque

from consumers.history.sampler import NewRecords, TopicSampler
from pipeline.admission import Validator
from pipeline.contracts.catalog import Catalog
from schemas.timestamps import SECOND, Timestamp
from schemas.topics import KEYED_INPUTS, Topic
from transport.kafka import AIOKafkaAdminClient, TopicPartition
from transport.kafka.groups import Group, describe_group
from volsettle.dashboard.activity import RECORDS_VALIDATED, MarketActivity, TopicActivity, holds_a_message

# How many offsets back from a partition's end are read at most, and what ends the reading sooner.
_LEAST_DEPTHS = {Topic.MIDPOINTS: (300, None), Topic.TRADES: (256, None)}
# To tell that a product has no trades, none of its partition's may be passed over. A worker cannot spare that.
_DEPTHS = _LEAST_DEPTHS | {Topic.TRADES: (5000, None)}
_LAST_MESSAGE = (256, holds_a_message)
_BEHIND_AFTER = 10 * SECOND


class LiveState:
    """The activity of each topic and product, and the state of the workers' consumer group."""

    def __init__(self, sampler: TopicSampler, catalog: Catalog, wall_clock: bool | None) -> None:
        """`wall_clock` says whether the workers run on the wall clock. With None it is inferred from the input."""
        self.catalog = catalog
        self.sampler = sampler
        self.told_wall_clock = wall_clock
        self.taken_at = 0
        self.group: Group | None = None
        self.topics = {topic: TopicActivity() for topic in sampler.topic_partitions}
        self.market = MarketActivity(Validator(catalog), catalog.engine_roots)
        self._past_ends: deque[tuple[Timestamp, dict[TopicPartition, int]]] = deque()

    async def refresh(self, admin: AIOKafkaAdminClient) -> int:
        """Reads the group's state and each topic's newest records, and returns how many of those it validated."""
        sampler = self.sampler
        group, taken_at = await describe_group(admin, self.catalog.config.group), time.time_ns()
        await sampler.find_ends()
        depths = _DEPTHS if self.taken_at and not sampler.is_paced else _LEAST_DEPTHS
        new = {topic: await sampler.new_records(topic, *depths.get(topic, _LAST_MESSAGE)) for topic in self.topics}
        await self.take(new)
        # Set last, so that no view holds a new time against the messages of the refresh before.
        self.group, self.taken_at = group, taken_at
        self._past_ends.append((taken_at, sampler.ends))
        while len(self._past_ends) > 1 and self._past_ends[1][0] < taken_at - _BEHIND_AFTER:
            self._past_ends.popleft()
        return sum(min(len(records), RECORDS_VALIDATED) for partitions in new.values() for records, _ in partitions)

    async def take(self, new_records: dict[Topic, list[NewRecords]]) -> None:
        """Updates the activity from each topic's new records."""
        for topic, activity in self.topics.items():
            activity.take(new_records[topic])
        for topic in (Topic.QUOTES, Topic.TRADES, Topic.VOL_TRADES):
            await self.market.take_inputs(topic, new_records[topic])
        await self.market.take_midpoints(new_records[Topic.MIDPOINTS])

    @property
    def wall_clock(self) -> bool:
        """Whether the page goes by the wall clock, and not by event time."""
        return not self.market.looks_like_history if self.told_wall_clock is None else self.told_wall_clock

    @property
    def now(self) -> Timestamp | None:
        """The page's time: that of the last refresh, or for history the latest event time, if any input has come."""
        return self.taken_at if self.wall_clock else self.market.event_time

    def partition_of(self, root: str) -> int:
        return int(self.sampler.partition_for(Topic.QUOTES, root).partition)

    def owner(self, root: str) -> str | None:
        """The name of the worker that is assigned the product's partition, if any is known."""
        members = self.group.members if self.group else []
        return next((member.name for member in members if self.partition_of(root) in member.partitions), None)

    def lag(self, topic: Topic) -> int | None:
        """The group's uncommitted offsets on a keyed input. None for other topics, or if the group is unknown."""
        if self.group is None or topic not in KEYED_INPUTS:
            return None
        return sum(self._short_of(self._past_ends[-1][1], tp) for tp in self.sampler.topic_partitions[topic])

    def has_long_waiting_input(self, root: str) -> bool:
        """Whether input that was on the product's partition ten seconds ago is still not committed."""
        if not self._past_ends or self._past_ends[0][0] >= self.taken_at - _BEHIND_AFTER:
            return False
        return any(
            self._short_of(self._past_ends[0][1], self.sampler.partition_for(each, root)) for each in KEYED_INPUTS
        )

    def _short_of(self, ends: dict[TopicPartition, int], tp: TopicPartition) -> int:
        """How far the group's committed offset is behind that in `ends`."""
        return max(0, ends[tp] - self.group.committed.get(tp, self.sampler.starts[tp])) if self.group else 0
