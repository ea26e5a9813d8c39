import pytest

from benchmarks.harness.registry import apicurio
from tests.bridge.front import Front
from tests.bridge.mosquitto import Mosquitto
from volsettle.broker import EmbeddedBroker


@pytest.fixture
def new_mosquitto(tmp_path):
    made = []

    def make(settings=""):
        made.append(Mosquitto(tmp_path, settings))
        made[-1].start()
        return made[-1]

    yield make
    for mosquitto in made:
        mosquitto.kill()


@pytest.fixture
def mosquitto(new_mosquitto):
    return new_mosquitto()


@pytest.fixture
def pipeline(new_pipeline):
    return new_pipeline(partitions=2)


@pytest.fixture(scope="package")
def other_broker():
    """A second cluster, which tests may kill."""
    with EmbeddedBroker() as started:
        yield started


@pytest.fixture(scope="package")
def registry():
    """A real registry's URL. Tests keep apart by using subjects of their own. Mark them `slow`."""
    with apicurio() as url:
        yield url


@pytest.fixture
def front(registry):
    with Front(registry) as started:
        yield started
