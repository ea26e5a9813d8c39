"""What the readers make of a file, and what a replay makes of that."""

import json

from producers.files import ReadOptions
from producers.files.opening import open_inputs
from producers.files.reader import FileReader
from schemas.records import encode
from tests.support.running import Records, catalog
from volsettle.replay import replay


def saved(folder, content, name="in.csv"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


def replayed_files(*paths, products=None, **options):
    records = []
    outcome = replay(paths, products or catalog(), records, options=ReadOptions(**options))
    result = Records(json.loads(encode(record)) for record in records)
    result.skipped = dict(outcome.dropped)
    return result


def messages_of(*paths, config="", **options):
    """The last file's messages as `feed` would send them, and the counts of what it passed over."""
    with open_inputs(paths) as inputs:
        blocks = list(FileReader(catalog(config), ReadOptions(**options), inputs.files).read(inputs.files[-1]))
    letters = [each.letter for block in blocks for each in block.results if hasattr(each, "letter")]
    assert not letters
    result = Records(json.loads(raw) for block in blocks for raw in block.raws)
    result.skipped = [name for block in blocks for name in block.skipped]
    return result
