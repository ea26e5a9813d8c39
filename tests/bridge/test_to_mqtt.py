"""Results out to MQTT, on real brokers."""

import signal

from confluent_kafka import Producer

from tests.bridge import launcher
from tests.bridge.rig import produce, start_bridge
from tests.support.pipeline import PATIENCE_SECONDS, wait_until
from tests.support.running import as_line

TOPIC = "volsettle/out/settlement/6E/6EM8"


def settlement(day, revision=0, status="final"):
    facts = {"trade_date": f"2008-04-{day}", "status": status, "revision": revision}
    return as_line({"type": "settlement", "root": "6E", "symbol": "6EM8"} | facts)


def outward(mosquitto):
    return "--mqtt", mosquitto.url, "--direction", "out"


def publish_and_await(pipeline, results, *records):
    produce(pipeline.bootstrap, f"{pipeline.prefix}settlements", records)
    wait_until(lambda: records[-1] in results.payloads, lambda: pipeline.workers[-1].log)


def test_the_newest_settlement_is_retained_and_put_back_when_the_broker_forgets_it(pipeline, mosquitto):
    results = mosquitto.client("#")
    bridge = start_bridge(pipeline, *outward(mosquitto))
    records = [settlement(15), settlement(15, 1), settlement(14, 2), settlement(16, status="indicative")]
    publish_and_await(pipeline, results, *records)
    assert results.payloads == records
    assert mosquitto.retained() == {TOPIC: settlement(15, 1)}

    mosquitto.kill()
    bridge.wait_for_log("Waiting for MQTT")
    mosquitto.start()
    assert wait_until(mosquitto.retained, "the retained settlement") == {TOPIC: settlement(15, 1)}

    # Under a new name everything is sent again, from the oldest.
    bridge.stop()
    results = mosquitto.client("#")
    start_bridge(pipeline, *outward(mosquitto), "--name", "another")
    publish_and_await(pipeline, results, settlement(14, 3))
    assert mosquitto.retained() == {TOPIC: settlement(15, 1)}


def test_only_committed_records_go_out_and_a_killed_bridge_loses_none(pipeline, mosquitto):
    results = mosquitto.client("#")
    doomed = start_bridge(pipeline, *outward(mosquitto), program=launcher.program(launcher.dies_before_publishing))
    writer = Producer({"bootstrap.servers": pipeline.bootstrap, "transactional.id": pipeline.prefix, "log_level": 0})
    writer.init_transactions(PATIENCE_SECONDS)
    for record, end in [(settlement(16), writer.abort_transaction), (settlement(14), writer.commit_transaction)]:
        writer.begin_transaction()
        writer.produce(f"{pipeline.prefix}settlements", record, partition=0)
        writer.flush(PATIENCE_SECONDS)
        end(PATIENCE_SECONDS)
    assert doomed.wait(PATIENCE_SECONDS) == -signal.SIGKILL

    bridge = start_bridge(pipeline, *outward(mosquitto))
    publish_and_await(pipeline, results, settlement(15))
    assert results.payloads == [settlement(14), settlement(15)]

    # After an orderly stop, only the retained record comes again.
    bridge.stop()
    start_bridge(pipeline, *outward(mosquitto))
    publish_and_await(pipeline, results, settlement(17))
    assert results.payloads[2:] == [settlement(15), settlement(17)]


def test_results_go_out_where_the_default_event_loop_cannot_watch_a_socket(pipeline, mosquitto):
    results = mosquitto.client("#")
    start_bridge(pipeline, *outward(mosquitto), program=launcher.program(launcher.has_the_default_loop_of_windows))
    publish_and_await(pipeline, results, settlement(15))
    assert results.payloads == [settlement(15)]
