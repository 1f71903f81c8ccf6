from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from taktd.errors import InputError
from taktd.formats.quoting import printable, quote
from taktd.formats.text import decode, sniff_encoding

ENCODINGS = ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("mark", ["", "\ufeff"])
def test_every_encoding_and_padding_gives_the_same_text(encoding, mark):
    for text in ["{}", '{"id": "Müller 一 🔥"}', '"一"', "id\n一", "[]\n"]:
        raw = (mark + text).encode(encoding)
        assert raw.decode(sniff_encoding(raw)) == text
        assert [decode(raw + b"\0" * padding) for padding in range(6)] == [text] * 6


def test_nothing_but_padding_is_empty():
    assert decode(b"") == decode(b"\0\0\0") == ""


def test_a_stray_nul_does_not_make_it_utf16():
    assert decode(b'{"id": "a"}\0left over') == '{"id": "a"}\0left over'


@pytest.mark.parametrize(
    ("raw", "message"),
    [
        (b"id\r\nM\xfcller", "UTF-8: byte 0xfc on line 2"),
        (b"\xef\xbb\xbf\n\n\xff", "UTF-8: byte 0xff on line 3"),
        ("abc".encode("utf-16")[:-1], "UTF-16"),
    ],
)
def test_undecodable_bytes_are_named(raw, message):
    with pytest.raises(InputError, match=message):
        decode(raw)


@settings(derandomize=True, deadline=None, database=None, max_examples=200)
@given(st.lists(st.sampled_from(b"\0\0\0a{\xff\xfe\xd8\xef\xbb\xbf"), max_size=12).map(bytes))
def test_any_bytes_give_sound_text_or_an_input_error(raw):
    try:
        text = decode(raw)
    except InputError:
        return
    assert text.encode().decode() == text


def test_quoted_values_are_short_and_printable():
    for value in ["x" * 10**6, 10**5000, Decimal("1" * 9000), "\x1b[2J\ud800", [[]], object()]:
        assert len(quote(value)) < 80
        assert quote(value).isprintable()


def test_control_characters_are_shown_not_obeyed():
    assert printable("é\x1b[31m\n\u202e") == r"é\x1b[31m\n\u202e"
