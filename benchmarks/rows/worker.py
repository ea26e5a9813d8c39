"""One worker on a backlog, beside Quix Streams, a bare aiokafka loop and Kafka Streams."""

from pathlib import Path

from benchmarks.harness import installs, report
from benchmarks.harness.answers import Answers, read_answer, require_count, require_right
from benchmarks.harness.backlogs import skip, stop_and_check
from benchmarks.harness.processes import Cost, Program, Stopwatch, time_to_done
from benchmarks.harness.race import Plan, alternate, print_speeds
from benchmarks.harness.topics import Topics, quiet_broker
from benchmarks.market import TIME_FORMS, count_quotes, market, write_lines
from schemas.topics import INPUTS, Topic
from volsettle.broker import EmbeddedBroker


def run(plan: Plan) -> None:
    with quiet_broker() as broker:
        for form, integer_times in TIME_FORMS.items():
            path = write_lines(plan.folder / "market.jsonl", market(1, plan.messages, integer_times=integer_times))
            with Topics(broker, INPUTS) as inputs:
                backlog = Backlog(broker, inputs, path)
                entrants = {"volsettle worker": backlog.volsettle, "aiokafka `getmany` loop": backlog.getmany_loop}
                if plan.peers:
                    entrants[installs.titled("Quix Streams")] = backlog.quix_streams
                    entrants[installs.titled("Kafka Streams")] = backlog.kafka_streams
                costs = alternate(plan.runs, entrants)
            report.paragraph(f"A backlog of {plan.messages:,} messages with {form}:")
            print_speeds(costs, plan.messages, count_quotes(path))


class Backlog:
    """The same input topics are read by every run, each of which has its own group, state and outputs."""

    def __init__(self, broker: EmbeddedBroker, inputs: Topics, path: Path) -> None:
        self._broker = broker
        self._folder = path.parent
        self._names = inputs.names
        names = {str(topic): name for topic, name in inputs.names.items()}
        self._shared_inputs = {"topics": {"names": names}}
        self._records = inputs.send(path.read_bytes().splitlines())
        self._answers = Answers(path, inputs.catalog)

    def volsettle(self) -> Cost:
        with (
            Topics(self._broker, config=self._shared_inputs) as topics,
            topics.worker(self._folder) as worker,
            topics.follow(self._answers.topics, [worker]) as records,
        ):
            worker.wait_for("Ready.")
            stopwatch = Stopwatch(worker, broker_pid=self._broker.pid)
            skip(records, len(self._answers.lines))
            cost = stopwatch.read()
            stop_and_check([worker], topics, self._answers)
        return cost

    def getmany_loop(self) -> Cost:
        total = self._records.total()
        with Program.of_module("getmany_loop", self._broker.address, total, *self._names.values()) as loop:
            cost, count = time_to_done(loop, self._broker.pid)
        require_count("The getmany loop", count, total)
        return cost

    def quix_streams(self) -> Cost:
        python = installs.python_with("Quix Streams")
        with (
            self._peer_topics() as topics,
            Program.of_module("quix_streams", *self._peer_arguments(topics), python=python) as peer,
        ):
            return self._time_peer("Quix Streams", peer, topics)

    def kafka_streams(self) -> Cost:
        java = installs.kafka_streams_command()
        with (
            self._peer_topics() as topics,
            Program(*java, *self._peer_arguments(topics), topics.names[Topic.ALERTS]) as peer,
        ):
            return self._time_peer("Kafka Streams", peer, topics)

    def _peer_topics(self) -> Topics:
        """Answers go to `midpoints`, and those of a warm-up to `alerts`."""
        return Topics(self._broker, [Topic.QUOTES, Topic.MIDPOINTS, Topic.ALERTS], self._shared_inputs)

    def _peer_arguments(self, topics: Topics) -> list[object]:
        names = [self._names[Topic.QUOTES], self._names[Topic.TRADES], topics.names[Topic.MIDPOINTS]]
        records = self._records[Topic.QUOTES] + self._records[Topic.TRADES]
        return [topics.address, topics.name, *names, records, self._folder / topics.name]

    def _time_peer(self, name: str, peer: Program, topics: Topics) -> Cost:
        expected = self._answers.for_peers()
        open_questions, lines = set(expected), []
        with topics.follow([Topic.MIDPOINTS], [peer]) as records:
            peer.wait_for("Ready.")
            stopwatch = Stopwatch(peer, broker_pid=self._broker.pid)
            while open_questions:
                lines.append(next(records))
                open_questions.discard(read_answer(lines[-1])[0])
            cost = stopwatch.read()
        require_right(name, lines, expected)
        return cost
