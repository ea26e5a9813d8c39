"""Runs an admin's shell commands, from the docs or from the doctor.

Kafka's scripts are not among the broker's jars, so librdkafka does what their flags ask. With one broker, every
topic gets one replica.
"""

import argparse
import re
import subprocess
from pathlib import Path

from confluent_kafka.admin import (
    AclBinding,
    AclBindingFilter,
    AlterConfigOpType,
    ConfigEntry,
    ConfigResource,
    NewTopic,
)

from tests.cluster.secured import results
from tests.support.pipeline import wait_until

_RESOURCES = {"topic": "TOPIC", "group": "GROUP", "transactional_id": "TRANSACTIONAL_ID"}


def documented(page):
    text = (Path(__file__).parents[2] / "docs/operating" / page).read_text()
    (script,) = re.findall(r"```bash\n(.*?)```", text, re.DOTALL)
    return script


def run_as_admin(kafka, script):
    """Gives the ACLs that it granted."""
    stand_ins = "".join(f'kafka-{tool}.sh() {{ echo "$@"; }}\n' for tool in ("acls", "topics", "configs"))
    shell = ["bash", "-euc", f"BOOTSTRAP={kafka.address}\n{stand_ins}{script}"]
    calls = subprocess.run(shell, capture_output=True, text=True, check=True).stdout.splitlines()
    acls, topics = [], []
    for call in (_parser().parse_args(line.split()) for line in calls):
        if call.add:
            acls += _bindings(call)
        elif call.create:
            settings = dict(setting.split("=") for setting in call.config)
            topics.append(NewTopic(*call.topic, int(call.partitions), 1, config=settings))
        else:
            _alter(kafka, *call.topic, *call.add_config.split("="))
    if topics:
        results(kafka.admin.create_topics(topics))
        wait_until(lambda: {topic.topic for topic in topics} <= kafka.admin.list_topics().topics.keys(), "the topics")
    if acls:
        grant(kafka, *acls)
    return acls


def grant(kafka, *acls):
    results(kafka.admin.create_acls(list(acls)))
    wait_until(lambda: _in_force(kafka, acls[-1]), "the ACLs")


def revoke(kafka, acl):
    results(kafka.admin.delete_acls([_filter(acl)]))
    wait_until(lambda: not _in_force(kafka, acl), "the ACL to go")


def _in_force(kafka, acl):
    return kafka.admin.describe_acls(_filter(acl)).result()


def _filter(acl):
    return AclBindingFilter(
        acl.restype, acl.name, acl.resource_pattern_type, acl.principal, acl.host, acl.operation, acl.permission_type
    )


def _bindings(call):
    operation = call.operation.replace("DescribeConfigs", "DESCRIBE_CONFIGS")
    return [
        AclBinding(kind, name, call.resource_pattern_type, call.allow_principal, "*", operation, "ALLOW")
        for flag, kind in _RESOURCES.items()
        for name in getattr(call, flag)
    ]


def _alter(kafka, topic, key, value):
    change = [ConfigEntry(key, value, incremental_operation=AlterConfigOpType.SET)]
    results(kafka.admin.incremental_alter_configs([ConfigResource("topic", topic, incremental_configs=change)]))
    asked = [ConfigResource("topic", topic)]
    wait_until(lambda: results(kafka.admin.describe_configs(asked))[0][key].value == value, "the setting")


def _parser():
    parser = argparse.ArgumentParser(allow_abbrev=False)
    for flag in ("add", "create", "alter"):
        parser.add_argument(f"--{flag}", action="store_true")
    for flag in ("topic", "group", "transactional-id", "config"):
        parser.add_argument(f"--{flag}", action="append", default=[])
    for flag in ("bootstrap-server", "command-config", "allow-principal", "operation", "add-config"):
        parser.add_argument(f"--{flag}")
    for flag in ("partitions", "replication-factor"):
        parser.add_argument(f"--{flag}", type=int)
    parser.add_argument("--resource-pattern-type", default="literal")
    return parser
