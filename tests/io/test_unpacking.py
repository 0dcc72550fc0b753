"""Compressed files are measured before they are held."""

import bz2
import gzip
import lzma
import struct
import tracemalloc
import zipfile
import zlib

import pandas as pd
import pytest

from survform import SurvformError, read_data
from survform.io import limits, unpacking

TEXT = b"x\n" + b"".join(b"%d\n" % number for number in range(1000))
PACKERS = {".gz": gzip.compress, ".bz2": bz2.compress, ".xz": lzma.compress}


@pytest.mark.parametrize("kind", [".gz", ".xz"])
def test_a_stated_size_is_refused_without_unpacking(tmp_path, monkeypatch, kind):
    path = tmp_path / f"trial.csv{kind}"
    path.write_bytes(PACKERS[kind](TEXT))
    monkeypatch.setattr(limits, "MAX_UNSTATED_BYTES", 10)
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", len(TEXT))
    assert len(read_data(path)) == 1000
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", len(TEXT) - 1)
    monkeypatch.setitem(unpacking.STREAMS, kind, pytest.fail)
    with pytest.raises(SurvformError, match="too large"):
        read_data(path)


@pytest.mark.parametrize("kind", PACKERS)
def test_joined_streams_are_read_whole_and_counted(tmp_path, monkeypatch, kind):
    path = tmp_path / f"trial.csv{kind}"
    path.write_bytes(PACKERS[kind](TEXT) + PACKERS[kind](b"1000\n"))
    monkeypatch.setattr(unpacking, "_KEPT_BYTES", 100)
    assert read_data(path)["x"].tolist() == list(range(1001))
    monkeypatch.setattr(limits, "MAX_UNSTATED_BYTES", len(TEXT))
    if kind == ".xz":  # every stream states its size
        assert len(read_data(path)) == 1001
        return
    with pytest.raises(SurvformError, match="does not state its size"):
        read_data(path)


@pytest.mark.parametrize("coding", ["DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"])
def test_delta_coded_text_in_parquet_is_read_and_counted(tmp_path, monkeypatch, coding):
    path, labels = tmp_path / "trial.parquet", ["a" * 1000] * 100
    pd.DataFrame({"x": labels}).to_parquet(path, use_dictionary=False, column_encoding=coding)
    assert read_data(path)["x"].tolist() == labels
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 35_000)
    with pytest.raises(SurvformError, match="too large"):
        read_data(path)


def test_what_is_refused_is_not_kept(tmp_path, monkeypatch):
    path = tmp_path / "large.csv.gz"
    path.write_bytes(gzip.compress(b"0\n" * 2**19) * 40)
    monkeypatch.setattr(unpacking, "_KEPT_BYTES", 2**20)
    monkeypatch.setattr(limits, "MAX_UNSTATED_BYTES", 2**25)
    tracemalloc.start()
    try:
        with pytest.raises(SurvformError, match="too large"):
            read_data(path)
        assert tracemalloc.get_traced_memory()[1] < 2**24
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", ["trial.zip", "trial.xlsx"])
def test_an_archive_that_understates_its_size_is_refused(tmp_path, name):
    path = tmp_path / name
    if path.suffix == ".xlsx":
        pd.DataFrame({"x": [1]}).to_excel(path)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("trial.csv", TEXT)
    content = bytearray(path.read_bytes())
    entry = content.rindex(b"PK\1\2")
    struct.pack_into("<I", content, entry + 16, zlib.crc32(TEXT[:11]))
    struct.pack_into("<I", content, entry + 24, 10)
    path.write_bytes(content)
    with pytest.raises(SurvformError, match="larger than it says"):
        read_data(path)
