"""Decides which jars Kafka runs from: a folder that the user gives, or the cache."""

import os
import threading
from pathlib import Path

from schemas.errors import VolsettleError
from volsettle.broker.cache import cache_folder, fill_cache
from volsettle.broker.pins import Pin, kafka_version, load_pins


def kafka_jars(folder: Path | None, cancelled: threading.Event) -> list[Path]:
    """The jars in `folder`, or else in VOLSETTLE_KAFKA_JARS, or else in the cache, which is filled first."""
    pins = load_pins()
    if given := folder or os.environ.get("VOLSETTLE_KAFKA_JARS"):
        return jars_in_folder(Path(given).expanduser().absolute(), pins)
    return fill_cache(cache_folder(pins), pins, cancelled)


def jars_in_folder(given: Path, pins: list[Pin]) -> list[Path]:
    """The Kafka 4 jars in a user's folder.

    A copy of the cache is checked against the pins. A distribution is not, being the user's own choice of Kafka.
    """
    places = (given, given / "libs", given / f"kafka-{kafka_version(pins)}")
    folder = next((place for place in places if any(place.glob("kafka_2.*-4.*.jar"))), None)
    if folder is None:
        raise VolsettleError(
            f"There are no Kafka 4 jars in {given}. "
            "Give a copy of volsettle's cache, or the libs folder of a Kafka 4 distribution."
        )
    # macOS leaves a hidden "._name.jar" beside each file that it copies to a foreign disk.
    jars = sorted(folder.glob("[!.]*.jar"))
    is_cache_copy = {jar.name for jar in jars} <= {pin.name for pin in pins}
    if is_cache_copy and (bad := [pin.name for pin in pins if pin.read_from(folder / pin.name) is None]):
        raise VolsettleError(f"Jars are missing or damaged in {folder}: {', '.join(bad)}. Copy the whole cache again.")
    return jars
