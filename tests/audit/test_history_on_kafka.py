"""`history`, `account` and `tail --csv` on a real Kafka, and what is left to ask once its topics are gone."""

import csv

from confluent_kafka import OFFSET_END, Producer, TopicPartition
from confluent_kafka.admin import AdminClient

from tests.audit.markets import CLOSE, MARKET, PRIORS, SWEEP, TRADES
from tests.support.messages import clock, official, trade
from tests.support.options import closing_trades
from tests.support.pipeline import PATIENCE_SECONDS, WorkerProcess, wait_until
from tests.support.running import VOLSETTLE, write_messages

DAYS = [
    *(*PRIORS, *MARKET, SWEEP, trade("10:00:00", "1.575", symbol="M6EM8"), *TRADES, CLOSE),
    *(*closing_trades("2008-04-16", "1.59"), *closing_trades("2008-04-17", "1.6"), clock("2008-04-17 15:00:00")),
]


def admin_of(pipeline):
    return AdminClient({"bootstrap.servers": pipeline.bootstrap, "log_level": 0})


def published(pipeline, command, path):
    pipeline.start_worker()
    command("feed", path, "--history", *pipeline.options())
    pipeline.assert_publishes_as_replay(path)


def test_the_topics_answer_as_a_database_does(new_pipeline, command, stored, tmp_path):
    pipeline, path = new_pipeline(partitions=3), write_messages(tmp_path / "days.jsonl", DAYS)
    published(pipeline, command, path)
    ask = stored(path)
    for arguments in (
        "history settlements --json",
        "history settlements --product M6E --csv",
        "history hedges --account TAKER --date 2008-04-15",
        "account --date 2008-04-15",
    ):
        ran = command(*arguments.split(), *pipeline.options())
        assert ran.status == 0 and ran == ask(arguments)

    tailed = pipeline.command("tail", "settlements", f"{pipeline.prefix}hedge-allocations", "--no-follow", "--csv")
    rows = [row for row in csv.DictReader(tailed.stdout.splitlines()) if row["trade_date"] == "2008-04-15"]
    shown = {(row["type"], row["symbol"] or row["strike"], row["status"], row["price"]) for row in rows}
    assert shown >= {
        ("settlement", "6EU8", "final", "1.5687"),
        ("option_settlement", "1.575", "final", "0.02898"),
        ("hedge_allocation", "6EM8", "", "1.5753"),
    }
    refused = pipeline.command("tail", "quotes", "--csv")
    assert (refused.returncode, refused.stdout) == (2, "") and "for the output topics" in refused.stderr


def test_an_answer_that_may_lack_records_does_not_pass_for_a_whole_one(new_pipeline, command, tmp_path):
    pipeline = new_pipeline(partitions=1)
    published(pipeline, command, write_messages(tmp_path / "days.jsonl", DAYS))
    admin, topic = admin_of(pipeline), f"{pipeline.prefix}settlements"

    def ask(arguments):
        return command(*arguments.split(), *pipeline.options())

    def expire(before):
        for deleted in admin.delete_records([TopicPartition(topic, 0, before)]).values():
            deleted.result(PATIENCE_SECONDS)

    # One of the first day's indicative prices is enough to go.
    expire(1)
    for dates in ("", "--date 2008-04-15", "--to 2008-04-17"):
        ran = ask(f"history settlements --json {dates}")
        assert ran.status == 1 and ran.json
        assert f"deleted the oldest records of {topic}, so the answer may lack some of 2008-04-15 and before" in ran.err
    assert ask("history settlements --from 2008-04-16")[::2] == ask("history legs")[::2] == (0, "")
    ran = ask("account TAKER --date 2008-04-15 --json")
    assert (ran.status, ran.show("account_total", "unmarked", "partial")) == (1, [(0, True)])

    producer = Producer({"bootstrap.servers": pipeline.bootstrap, "log_level": 0})
    for name, value in ((topic, b'{"type":"settlement","price":1}'), (f"{pipeline.prefix}premium-legs", b"no record")):
        producer.produce(name, value, partition=0)
    assert producer.flush(PATIENCE_SECONDS) == 0
    for ran in (ask("history settlements --date 2008-04-17"), ask("reconcile")):
        assert ran.status == 1 and "records that this release cannot read" in ran.err
    assert ask("history legs").status == 0
    assert "Left out 1 value" in pipeline.command("tail", "premium-legs", "--no-follow", "--csv").stderr

    expire(OFFSET_END)
    ran = ask("history settlements --date 2008-04-17")
    assert ran.status == 1 and "so the answer may lack some." in ran.err


def test_the_real_gold_day_is_still_answered_for_after_its_topics_are_deleted(
    new_pipeline, command, real_data, tmp_path
):
    pipeline = new_pipeline((real_data / "gold.toml").read_text())
    database = ["--database", f"sqlite:///{tmp_path}/history.db"]
    asked = ["history", "settlements", "--date", "2013-10-07", "--symbol", "GCZ3", "--json", *database]
    worker = pipeline.start_worker()
    bridge = WorkerProcess([*VOLSETTLE, "bridge", *database, *pipeline.options()], tmp_path / "bridge.log")
    pipeline.workers.append(bridge)
    pipeline.feed(real_data / "gold_20131007.csv", "--history")
    wait_until(lambda: command(*asked).status == 0, lambda: f"the day to be stored.\n{bridge.log}")
    bridge.stop()
    worker.stop()
    (as_published,) = [line for line in pipeline.all_committed() if b":2013-10-07:GCZ3:final:" in line]

    admin = admin_of(pipeline)

    def ours():
        return [name for name in admin.list_topics(timeout=PATIENCE_SECONDS).topics if name.startswith(pipeline.prefix)]

    for deleted in admin.delete_topics(ours()).values():
        deleted.result(PATIENCE_SECONDS)
    wait_until(lambda: not ours(), "the topics to go")
    assert "Kafka has no topic" in command("history", "settlements", *pipeline.options()).err

    ran = command(*asked)
    assert ran.out.encode() == as_published + b"\n"
    assert ran.show("settlement", "price", "trades", "volume") == [("1325.1", 99, 185)]
    explained = command("explain", "gcz13", "--date", "2013-10-07", *database)
    assert explained.status == 0 and "1325.1 by vwap" in explained.out and "÷ 185 = 1325.083" in explained.out
    assert "Not checked" in explained.err
    settled = write_messages(tmp_path / "official.jsonl", [official("GCZ3", "1325.1", "2013-10-07")])
    compared = command("reconcile", settled, "--json", *database, "--config", pipeline.config_path)
    assert ("GCZ3", "match") in compared.show("price_comparison", "symbol", "result")
