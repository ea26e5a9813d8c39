"""The exact jars that make up Kafka."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

PINS_FILE = Path(__file__).with_name("pins.txt")


@dataclass(frozen=True)
class Pin:
    """One jar's checksum, size and path in a Maven repository."""

    sha256: str
    size_bytes: int
    maven_path: str

    @property
    def name(self) -> str:
        return self.maven_path.rpartition("/")[2]

    def matches(self, content: bytes) -> bool:
        return hashlib.sha256(content).hexdigest() == self.sha256

    def read_from(self, path: Path) -> bytes | None:
        """The file's content, if it is there and is this jar."""
        try:
            content = path.read_bytes()
        except OSError:
            return None
        return content if self.matches(content) else None


def load_pins() -> list[Pin]:
    rows = (line.split() for line in PINS_FILE.read_text(encoding="ascii").splitlines())
    return [Pin(sha256, int(size), maven_path) for sha256, size, maven_path in rows]


def kafka_version(pins: list[Pin]) -> str:
    return next(pin.maven_path.split("/")[-2] for pin in pins if pin.name.startswith("kafka_"))
