import bz2
import codecs
import gzip
import lzma
import pickle
import subprocess
import sys

import pytest

from fhnjax import limits
from fhnjax.errors import FhnjaxWarning, InputError
from fhnjax.io.readers import read_text

TEXT = 'name = "Zürich"\nseed = 1\n'


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_encodings_and_newlines(save, encoding, newline):
    assert read_text(save(TEXT.replace("\n", newline), encoding=encoding)) == TEXT


def test_a_guessed_code_page_warns_unless_only_comments_depend_on_it(save):
    with pytest.warns(FhnjaxWarning, match="Zürich.*line 1.*encoding"):
        assert read_text(save(TEXT, encoding="cp1252")) == TEXT
    assert read_text(save("# µs\nseed = 1\n", encoding="cp1252")) == "# µs\nseed = 1\n"


def test_a_named_encoding_is_used_but_a_mark_wins(save):
    assert read_text(save("нейрон", encoding="cp1251"), encoding="cp1251") == "нейрон"
    assert read_text(save(codecs.BOM_UTF8 + TEXT.encode()), encoding="cp1251") == TEXT


@pytest.mark.parametrize(
    ("content", "encoding", "message"),
    [
        (b"a\n\x81", None, "line 2: the byte 0x81"),
        (b"a\n\xfc", "utf-8", "line 2: the byte 0xfc"),
        ("ü\n".encode() + b"\xfc", None, "line 2: the byte 0xfc"),
        (b"a", "klingon", "not a text encoding"),
        (b"seed = 1\n" * 9 + b"\0", None, "zero bytes"),
        (pickle.dumps([1]), None, "pickle"),
        (gzip.compress(b"seed = 1", mtime=0)[:-6], None, "cut short"),
    ],
)
def test_refusals(save, content, encoding, message):
    with pytest.raises(InputError, match=message):
        read_text(save(content), encoding=encoding)


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(InputError, match="Cannot open"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path)


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_compressed_files_are_read_within_the_limits(save, monkeypatch, module):
    path = save(module.compress(TEXT.encode() * 100))
    assert read_text(path) == TEXT * 100
    for limit in ("UNPACKED_BYTES", "FILE_BYTES"):
        monkeypatch.setattr(limits, limit, 10)
        with pytest.raises(InputError, match=limit):
            read_text(path)


def test_the_readers_do_not_import_jax():
    check = "import sys, fhnjax.io.readers; sys.exit(bool({'jax', 'fhnjax.model'} & set(sys.modules)))"
    subprocess.run([sys.executable, "-c", check], check=True)
