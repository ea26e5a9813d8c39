"""The `schema` command."""

from pathlib import Path

import click

from schemas.errors import VolsettleError, quoted
from schemas.topics import INPUTS, OUTPUTS, Topic
from volsettle.cli import options


@click.command()
@click.argument("topic", metavar="[TOPIC]", required=False, type=click.Choice([*map(str, INPUTS + OUTPUTS)]))
@click.argument("type_name", metavar="[TYPE]", required=False)
@click.option("--asyncapi", "as_asyncapi", is_flag=True, help="Print an AsyncAPI 3 document of all the topics instead.")
@options.config
def schema(topic: str | None, type_name: str | None, as_asyncapi: bool, config: Path | None) -> None:
    """Print the JSON Schema of the messages and records.

    A TOPIC, such as settlements, narrows it to that topic, and a TYPE, such as fixing, to one type on it.
    """
    import json

    from volsettle.config.loading import load_config
    from volsettle.contract.asyncapi import asyncapi
    from volsettle.contract.payloads import json_schema, payloads

    if as_asyncapi and topic:
        raise click.UsageError("--asyncapi describes every topic, so it takes no TOPIC.")
    settings = load_config(config)
    carried = payloads(Topic(topic) if topic else None)
    chosen = [payload for payload in carried if type_name in (None, payload.type)]
    if not chosen:
        known = ", ".join(payload.type for payload in carried)
        raise VolsettleError(f"The topic {topic} carries no {quoted(type_name)}. Use one of: {known}.")
    print(json.dumps(asyncapi(settings) if as_asyncapi else json_schema(chosen), indent=2))
