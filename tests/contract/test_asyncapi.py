"""The AsyncAPI document, as the specification's own parser reads it."""

import json
import os
import shutil
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from filelock import FileLock
from platformdirs import user_cache_path

pytestmark = pytest.mark.slow

PARSER = "@asyncapi/parser@3.6.6"
CONFIG = '[topics]\nprefix = "risk."\nnames = { quotes = "md.top" }\n'
SCRIPT = """
const parser = new (require("@asyncapi/parser").Parser)();
const read = async (source) => {
  const { document, diagnostics } = await parser.parse(source);
  const topics = {};
  for (const operation of document?.operations() ?? []) {
    const types = operation.messages().map((message) => message.name());
    topics[operation.channels()[0].address()] = [operation.action(), ...types.sort()];
  }
  return { topics, faults: diagnostics.filter((d) => d.severity < 2).map((d) => `${d.path.join(".")}: ${d.message}`) };
};
Promise.all(JSON.parse(require("fs").readFileSync(0)).map(read)).then((all) => console.log(JSON.stringify(all)));
"""


@pytest.fixture(scope="module")
def parser_folder():
    if not os.environ.get("CI") and not (shutil.which("node") and shutil.which("npm")):
        pytest.skip("Node.js and npm are not installed")
    folder = user_cache_path("volsettle-tests", ensure_exists=True) / PARSER.replace("/", "-")
    with FileLock(f"{folder}.lock"), TemporaryDirectory(dir=folder.parent) as scratch:
        if not folder.exists():
            fresh = Path(scratch, "parser")
            quietly = ["--ignore-scripts", "--no-audit", "--no-fund"]
            subprocess.run(["npm", "install", *quietly, "--prefix", fresh, PARSER], check=True, timeout=300)
            fresh.rename(folder)
    return folder


@pytest.fixture(scope="module")
def parsed(parser_folder, printed, tmp_path_factory):
    config = tmp_path_factory.mktemp("asyncapi") / "config.toml"
    config.write_text(CONFIG)
    sound = json.dumps(printed("--asyncapi", "--config", config))
    spoiled = sound.replace('"action": "send"', '"action": "publish"', 1)
    output = subprocess.check_output(
        ["node", "-e", SCRIPT], input=json.dumps([sound, spoiled]), cwd=parser_folder, text=True, timeout=120
    )
    return dict(zip(("sound", "spoiled"), json.loads(output), strict=True))


def test_the_parser_has_no_error_or_warning(parsed):
    assert parsed["sound"]["faults"] == []
    assert any("send-midpoints" in fault for fault in parsed["spoiled"]["faults"])


def test_topics_have_the_configs_names_and_their_own_types(parsed):
    topics = parsed["sound"]["topics"]
    assert topics["md.top"] == ["receive", "clock", "otc_quote", "quote"]
    assert topics["risk.settlements"] == ["send", "alternate_mark", "fixing", "option_settlement", "settlement"]
    assert len(topics) == 14 and "risk.state" not in topics
