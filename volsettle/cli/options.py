"""Options that several commands share."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from volsettle.cli.streams import require_input

if TYPE_CHECKING:
    from pipeline.contracts.catalog import Catalog
    from schemas.config import Config
    from transport.kafka.connection import Connection

files = click.argument("paths", metavar="FILE...", nargs=-1, required=True, type=click.Path(path_type=Path))
config = click.option(
    "--config", type=click.Path(path_type=Path), metavar="FILE", help="TOML to lay over the shipped products."
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON record a line, and nothing else.")
as_csv = click.option("--csv", "as_csv", is_flag=True, help="Print CSV, safe to open in a spreadsheet.")
database = click.option(
    "--database", metavar="URL", help="The history's database: sqlite:///history.db or postgresql://USER@HOST/NAME."
)
jars = click.option(
    "--jars", type=click.Path(path_type=Path), metavar="DIR", help="A folder with Kafka's jars, for use offline."
)


class Finite(click.FloatRange):
    """A range of floats that also refuses NaN and infinity."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number


class _SupportedDate(click.DateTime):
    """A date or month within the years that timestamps support."""

    def __init__(self, noun: str, pattern: str) -> None:
        super().__init__([pattern])
        self._noun = noun

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        from schemas.timestamps import FIRST_YEAR, LAST_YEAR

        moment = super().convert(value, param, ctx)
        if not FIRST_YEAR <= moment.year <= LAST_YEAR:
            self.fail(f"Give a {self._noun} from {FIRST_YEAR} to {LAST_YEAR}.", param, ctx)
        return moment


POSITIVE = Finite(min=0, min_open=True)
DATE = _SupportedDate("date", "%Y-%m-%d")
MONTH = _SupportedDate("month", "%Y-%m")
trade_date = click.option("--date", "day", type=DATE, metavar="DATE", help="Only this trade date.")


def require_one_format(**flags: object) -> None:
    """Refuses the command if more than one of these flags, by name, was given."""
    if len(given := [f"--{name}" for name, value in flags.items() if value]) > 1:
        raise click.UsageError(f"Give one of {' and '.join(given)}.")


def parse_until(text: str | None) -> int | None:
    """The time of --until in nanoseconds since 1970, or None if it was not given."""
    from schemas.errors import Refusal
    from schemas.timestamps import parse_ts

    try:
        return None if text is None else parse_ts(text)
    except Refusal as refusal:
        raise click.BadParameter(refusal.detail, param_hint="--until") from None


def _parse_maps(_context: click.Context, _parameter: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str]:
    maps: dict[str, str] = {}
    for pair in pairs:
        field, _, column = pair.partition("=")
        if not (field.strip() and column.strip()):
            raise click.BadParameter(f"{pair!r} is not FIELD=COLUMN. Write it like --map price=LastPx.")
        if maps.setdefault(field.strip(), column.strip()) != column.strip():
            raise click.BadParameter(f"{field.strip()!r} is given two columns. Keep one.")
    return maps


_READING = (
    click.option("--layout", metavar="NAME|FILE", help="A vendor's layout, as `volsettle layouts` lists, or your own."),
    click.option(
        "--map",
        "maps",
        multiple=True,
        metavar="FIELD=COLUMN",
        callback=_parse_maps,
        help="Where a field is. Repeatable.",
    ),
    click.option("--symbol", metavar="SYMBOL", help="The contract of rows that name none, or none that is known."),
    click.option("--timezone", metavar="ZONE", help="The zone of times that name none, like America/Chicago or UTC."),
    click.option("--date-order", type=click.Choice(["dmy", "mdy", "ymd"]), help="How to read a date like 01/02/2024."),
    click.option("--decimal", type=click.Choice(["point", "comma"]), help="The decimal mark in a number like 1,234."),
)


def reading(command: Callable[..., int]) -> Callable[..., int]:
    """Adds the flags that say how to read files, and hands the command one `reading: ReadOptions`."""

    @functools.wraps(command)
    def with_reading(**arguments: Any) -> int:
        from producers.files import ReadOptions

        require_input(arguments["paths"])
        flags = [field.name for field in fields(ReadOptions) if field.name in arguments]
        options = ReadOptions(**{name: arguments.pop(name) for name in flags})
        return command(reading=options, **arguments)

    for option in reversed(_READING):
        with_reading = option(with_reading)
    return with_reading


def _one_of(*choices: str) -> dict[str, Any]:
    return {"type": click.Choice(choices, case_sensitive=False), "metavar": "NAME", "help": f"{', '.join(choices)}."}


_KAFKA = (
    click.Option(["--bootstrap"], metavar="HOST:PORT", help="A broker, or several with commas."),
    click.Option(["--kafka-protocol", "protocol"], **_one_of("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL")),
    click.Option(
        ["--kafka-mechanism", "mechanism"], **_one_of("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER")
    ),
    click.Option(["--kafka-username", "username"], metavar="NAME", help="Its password is in VOLSETTLE_KAFKA_PASSWORD."),
    click.Option(["--kafka-password-file", "password_file"], metavar="FILE", help="Read the password here instead."),
    click.Option(["--kafka-ca", "ca_file"], metavar="FILE", help="Certificates to trust, in place of the system's."),
    click.Option(["--kafka-cert", "cert_file"], metavar="FILE", help="A client certificate."),
    click.Option(["--kafka-key", "key_file"], metavar="FILE", help="Its key, if that is in a file of its own."),
    click.Option(["--kafka-token-file", "token_file"], metavar="FILE", help="For OAUTHBEARER, a file with a token."),
    click.Option(["--kafka-token-url", "token_url"], metavar="URL", help="Or an endpoint to ask for tokens."),
    click.Option(["--kafka-token-ca", "token_ca_file"], metavar="FILE", help="Certificates to trust for that."),
    click.Option(
        ["--kafka-client-id", "client_id"], metavar="ID", help="Its secret is in VOLSETTLE_KAFKA_CLIENT_SECRET."
    ),
    click.Option(
        ["--kafka-client-secret-file", "client_secret_file"], metavar="FILE", help="Read the secret here instead."
    ),
    click.Option(["--kafka-scope", "scope"], metavar="SCOPES", help="The scopes to ask for."),
)


@dataclass(frozen=True)
class KafkaFlags:
    """The Kafka flags that were given on the command line."""

    # By their keys in the config.
    given: dict[str, str]

    def connect(self, config: "Config") -> "Connection":
        """The `Connection` from the flags, laid over the environment and the config's `[kafka]` table."""
        from transport.kafka.settings import connect

        return connect(config.kafka, flags=self.given)

    def has_address(self, config: "Config") -> bool:
        """Whether the flags, the environment or the config name a broker."""
        from transport.kafka.settings import has_address

        return has_address(config.kafka, self.given)


class _KafkaCommand(click.Command):
    """A command with the Kafka flags, which its help lists in a section of their own."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.params += _KAFKA

    def invoke(self, ctx: click.Context) -> Any:
        flags = {str(flag.name): ctx.params.pop(str(flag.name)) for flag in _KAFKA}
        ctx.params["kafka"] = KafkaFlags({key: value for key, value in flags.items() if value})
        return super().invoke(ctx)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        own = [each for each in self.get_params(ctx) if isinstance(each, click.Option) and each not in _KAFKA]
        sections: dict[str, list[click.Option]] = {
            "Options": own,
            "Kafka (or by VOLSETTLE_KAFKA_* variables, or in the config's [kafka])": [*_KAFKA],
        }
        for heading, parameters in sections.items():
            with formatter.section(heading):
                formatter.write_dl([row for parameter in parameters if (row := parameter.get_help_record(ctx))])


def kafka_command(command: Callable[..., Any]) -> click.Command:
    """In place of `click.command()`. Adds the flags for Kafka, and hands the command one `kafka: KafkaFlags`."""
    return click.command(cls=_KafkaCommand)(command)


def load_catalog(config: Path | None, paths: Sequence[Path] = ()) -> "Catalog":
    """`config.loading.load_catalog`, imported only when it is called, so that `--help` stays quick."""
    from volsettle.config.loading import load_catalog

    return load_catalog(config, paths)
