"""A pytest plugin that puts each test in one of three stages, to be chosen with `-m`.

    quick       Needs no server.
    one_broker  Needs only the Kafka broker that the tests share.
    slow        Faults, further servers, the browser, deployment, and the bulk of long seeded sweeps.

The stage follows from a test's fixtures. Two marks are written by hand: `kafka` on a test that starts a broker
without a fixture, and `slow` on one that belongs in the last stage for any other reason.
"""

import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

STAGES = ("quick", "one_broker", "slow")

_SHARED_BROKER = "volsettle_broker"
_FURTHER_BROKERS = {"own_broker", "other_broker", "secured"}
_SLOW_FIXTURES = _FURTHER_BROKERS | {"new_scene", "new_mosquitto", "mosquitto", "postgres", "browser", "firefox"}
_INSTALLED = Path(__file__).parents[1] / "installed"


def stage_of(fixtures, marks, path):
    if "slow" in marks or _SLOW_FIXTURES & fixtures or path.is_relative_to(_INSTALLED):
        return "slow"
    if _SHARED_BROKER in fixtures:
        return "one_broker"
    return "slow" if "kafka" in marks else "quick"


def slow(*values, id=None):
    """A case of a parametrized test that runs in the last stage."""
    return pytest.param(*values, id=id, marks=pytest.mark.slow)


def seeds(count, *, quick):
    """A case for each seed. All but the first `quick` of them run in the last stage."""
    return [seed if seed < quick else slow(seed) for seed in range(count)]


def sweeps(count, *, quick):
    """Two cases, each a range of seeds: the first `quick` of them, and the rest in the last stage."""
    return [pytest.param(range(quick), id="first seeds"), slow(range(quick, count), id="other seeds")]


# First, so that `-m` sees the marks.
@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        fixtures = set(getattr(item, "fixturenames", ()))
        item.add_marker(stage_of(fixtures, _marks(item), item.path))
        if fixtures & {_SHARED_BROKER, *_FURTHER_BROKERS}:
            item.add_marker("kafka")


def pytest_runtest_setup(item):
    if len(_marks(item).intersection(STAGES)) > 1:
        pytest.fail("This test is in two stages. Take off its `quick` or `one_broker` mark.", pytrace=False)


# A hook, since a fixture would start too late to cover those of a module or the session.
@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    if "quick" not in _marks(item):
        return (yield)
    with _no_servers():
        return (yield)


@contextmanager
def _no_servers():
    start = subprocess.Popen.__init__

    def start_unless_a_server(self, args, *more, **options):
        program = Path(str(args[0] if isinstance(args, list | tuple) else args))
        if program.name in ("mosquitto", "postgres", "chromium") or "playwright" in program.parts:
            pytest.fail(f"A quick test may not start {program}. Use its fixture, or mark the test `slow`.")
        start(self, args, *more, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(subprocess.Popen, "__init__", start_unless_a_server)
        # Without jars no broker starts, here or in a child process, and the error shows this name.
        patch.setenv("VOLSETTLE_KAFKA_JARS", "/a quick test may not start Kafka, so mark this one `kafka`")
        yield


def _marks(item):
    return {mark.name for mark in item.iter_markers()}
