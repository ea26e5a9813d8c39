"""Files that a library for unpacking or for detecting encodings refuses, misreads or holds back."""

import bz2
import gzip
import lzma
import struct
import zlib

import pytest

from producers.files.chunks import BLOCK_BYTES
from producers.files.compression import unpacked
from schemas.errors import VolsettleError
from tests.files.reading import messages_of, replayed_files, saved
from tests.files.test_tables import GERMAN, GOLD, HEADER, LINES, ROWS, TABLE, assert_settles, zstd
from tests.support.running import catalog
from volsettle.config.loading import load_config

BYTES = TABLE.encode()
ZSTD = zstd.compress(BYTES)
UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"]


def skippable_frame(content):
    return struct.pack("<II", 0x184D2A50, len(content)) + content


def unfinished_gzip(content):
    compressor = zlib.compressobj(wbits=31)
    return compressor.compress(content) + compressor.flush(zlib.Z_SYNC_FLUSH)


def unfinished_zstd(content):
    return zstd.ZstdCompressor().compress(content, zstd.ZstdCompressor.FLUSH_BLOCK)


COMPRESSED = {
    "pzstd": skippable_frame(struct.pack("<I", len(ZSTD))) + ZSTD,
    "zstd after a long skippable frame": skippable_frame(bytes(10_000)) + ZSTD,
    "zstd inside gzip": gzip.compress(ZSTD),
}


@pytest.mark.parametrize("way", COMPRESSED)
def test_unusual_compression_is_unpacked(tmp_path, way):
    assert_settles(saved(tmp_path, COMPRESSED[way]))


@pytest.mark.parametrize("compress", [unfinished_gzip, unfinished_zstd, bz2.compress, lzma.compress])
def test_a_compressed_live_stream_gives_what_has_come_without_waiting_for_more(compress):
    def stream():
        yield compress(BYTES)
        pytest.fail("It waited for more.")

    assert next(unpacked("in", stream(), live=True)) == BYTES


def test_gzip_with_a_changed_price_fails_its_checksum(tmp_path):
    changed = gzip.compress(BYTES, compresslevel=0).replace(b"1325.4", b"1325.9")
    with pytest.raises(VolsettleError, match="damaged"):
        replayed_files(saved(tmp_path, changed))


@pytest.mark.parametrize("encoding", UNICODE)
def test_a_table_and_a_config_in_each_unicode_encoding(tmp_path, encoding):
    assert_settles(saved(tmp_path, TABLE.encode(encoding)))
    assert "GC" in load_config(saved(tmp_path, f"# Börse\n{GOLD}".encode(encoding), "config.toml")).products


def test_utf16_cut_inside_a_character_is_refused(tmp_path):
    with pytest.raises(VolsettleError, match="cut short"):
        replayed_files(saved(tmp_path, TABLE.encode("utf-16")[:-1]))


def test_one_bad_byte_does_not_change_how_the_other_rows_are_read(tmp_path):
    content = b"# caf\xe9\n" + f"trade_id,{HEADER}é1,{ROWS.split()[0]}\n".encode()
    assert messages_of(saved(tmp_path, content), config=GOLD).show("trade_id") == ["é1"]


def test_one_bad_byte_in_json_refuses_only_its_line(tmp_path):
    path = saved(tmp_path, LINES.encode() + b'{"type": "\xff"}\n', "in.jsonl")
    records = replayed_files(path, products=catalog(GOLD))
    assert (len(records.of("dead_letter")), records.finals.show("volume")) == (1, [1203])


def test_a_windows_code_page_that_shows_only_after_the_first_block(tmp_path):
    header, rows = GERMAN.replace("1.", "1\xa0").split("\n", 1)
    assert_settles(saved(tmp_path, (header + "\n" * BLOCK_BYTES + rows).encode("cp1252")))


def test_a_stray_carriage_return_in_a_cell_does_not_end_the_row(tmp_path):
    assert_settles(saved(tmp_path, TABLE.replace("type,", "type,note,").replace("trade,", "trade,a\rb,")))
