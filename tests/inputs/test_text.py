import gzip
import os
import pickle
from pathlib import Path

import numpy as np
import pytest

import protcon
from protcon.inputs.files import read_content
from protcon.inputs.source import Hints, InputSource
from protcon_core.errors import InputError
from protcon_core.limits import MAX_TEXT_BYTES

TEXT = "Zürich,1\nGröße,2\n"


def read_text(path, hints, notes):
    return read_content(InputSource(str(path), hints, notes))


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_unicode_encodings_and_line_ends_need_no_option(saved, encoding, end):
    notes = []
    assert read_text(saved(TEXT.replace("\n", end).encode(encoding)), Hints(), notes) == TEXT
    assert notes == []


def test_western_code_page_is_assumed_with_a_note(saved):
    notes = []
    assert read_text(saved(TEXT.encode("cp1252")), Hints(), notes) == TEXT
    assert "cp1252" in notes[0]


def test_one_stray_byte_leaves_the_rest_as_utf8(saved):
    assert read_text(saved("Zürich,1\n".encode() + b"Gr\xf6\xdfe,2\n"), Hints(), []) == TEXT


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Москва", "cp1251"), ("北京", "gbk"), ("センサー", "cp932"), ("서울", "cp949")],
)
def test_other_code_pages_need_the_option(saved, name, encoding):
    path = saved(f"a,1\n{name},2\n".encode(encoding))
    with pytest.raises(InputError, match=r"line 2.*--encoding"):
        read_text(path, Hints(), [])
    assert read_text(path, Hints(encoding=encoding), []) == f"a,1\n{name},2\n"


def test_encoding_meant_for_another_file_does_not_garble_utf8(saved):
    assert read_text(saved(TEXT), Hints(encoding="cp1251"), []) == TEXT


def test_xml_declares_its_own_encoding(saved):
    text = '<?xml version="1.0" encoding="windows-1251"?><a>Москва</a>'
    assert read_text(saved(text.encode("cp1251")), Hints(), []) == text


@pytest.mark.parametrize("hint", [{"encoding": "base64"}, {"decimal": ","}, {"layout": "row"}])
def test_unknown_hint_is_refused(saved, hint):
    with pytest.raises(InputError, match=f"--{next(iter(hint))}"):
        protcon.plan(graph=saved("1 2\n"), **hint)


def test_gzip_is_unpacked(saved):
    assert read_text(saved(gzip.compress(TEXT.encode())), Hints(), []) == TEXT


def test_pipe_is_read():
    reader, writer = os.pipe()
    with os.fdopen(reader), os.fdopen(writer, "wb") as stream:
        stream.write(TEXT.encode())
        stream.close()
        assert read_text(Path(f"/dev/fd/{reader}"), Hints(), []) == TEXT


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"PK\x03\x04\x14\x00", "spreadsheet"),
        (pickle.dumps([1.0]), "pickle"),
        (b"1 2\n3 4 and more\x00\n", "line 2 holds a NUL"),
        (gzip.compress(b"1 2\n" * 50, mtime=0)[:-12], "not valid gzip"),
    ],
)
def test_binary_file_is_named_for_what_it_is(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        read_text(saved(content), Hints(), [])


def test_missing_file_and_folder_are_told_apart(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read_text(tmp_path / "absent", Hints(), [])
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path, Hints(), [])


def test_file_past_the_limit_is_refused(saved):
    path = saved("")
    os.truncate(path, MAX_TEXT_BYTES + 1)
    with pytest.raises(InputError, match="limit is 256 MiB"):
        read_text(path, Hints(), [])


def test_limit_holds_for_what_gzip_unpacks_to(saved, monkeypatch):
    monkeypatch.setattr("protcon.inputs.files.MAX_TEXT_BYTES", 1000)
    with pytest.raises(InputError, match="limit"):
        read_text(saved(gzip.compress(b"1 2\n" * 1000)), Hints(), [])


def test_wide_text_that_does_not_show_itself_needs_the_option(saved):
    path = saved("北京上海,1\n".encode("utf-32-le"))
    with pytest.raises(InputError, match="NUL byte"):
        read_text(path, Hints(), [])
    assert read_text(path, Hints(encoding="utf-32-le"), []) == "北京上海,1\n"


def test_option_comes_before_an_xml_declaration_that_is_of_no_use(saved):
    text = '<?xml version="1.0" encoding="russian"?><a>Москва</a>'
    with pytest.raises(InputError, match=r"unknown encoding russian.*--encoding"):
        read_text(saved(text.encode("cp1251")), Hints(), [])
    assert read_text(saved(text.encode("cp1251")), Hints(encoding="cp1251"), []) == text


def test_option_is_not_advised_where_a_mark_overrules_it(saved):
    with pytest.raises(InputError, match=r"not valid utf-16-le\. Save it as UTF-8\.$"):
        read_text(saved("\ufeff1 2\n".encode("utf-16-le")[:-1]), Hints(), [])


def test_code_fence_is_dropped_and_lines_keep_their_numbers(saved):
    assert read_text(saved("```csv\n1,2\n```\n"), Hints(), []) == "\n1,2\n"


def test_only_a_file_with_parts_takes_a_name_after_it(tmp_path):
    np.save(tmp_path / "a.npy", [1.0])
    (tmp_path / "a.csv").write_text("1\n")
    for name in ("a.npy#x", "a.csv#x"):
        with pytest.raises(InputError, match="does not exist"):
            read_text(tmp_path / name, Hints(), [])
