"""Naming the encoding of tables, templates and programs' output."""

import io

import pytest
from rsflow_plugins.sources.encodings import encoding_of
from rsflow_plugins.sources.programs.processes import TAIL, text_in

WIDE = ["utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]
# Left to its own scores, charset-normalizer misreads or rejects most of these.
ASCII = ["85", "6.46", "{x}", "\x1b[1;32mok\x1b[0m\x1b[K\n" * 1000, "\b\b\b\b 10%" * 50, "|--+--|==>#$%&*\n"]
WESTERN = ["é", "año;señal\n1;2\n", "ÉTÉ,GRÖßE\n1,2\n", "5 €,€10\n", "plan,cost\n" + "é,45.36\n" * 200]
LARGE = "a,1\n" * 50_000 + "é,2\n" + "a,1\n" * 777


def brief(value):
    return ascii(value[:16])


@pytest.mark.parametrize("mark", ["", "\ufeff"], ids=["bare", "marked"])
@pytest.mark.parametrize("encoding", ["utf-8", *WIDE])
@pytest.mark.parametrize("text", [*ASCII, *WESTERN, LARGE, "甲案,🚀\n1.5,2.5\n"], ids=brief)
def test_unicode_is_named(text, encoding, mark):
    assert encoding_of((mark + text).encode(encoding)) == encoding


@pytest.mark.parametrize("text", [*WESTERN, LARGE], ids=brief)
def test_western_text_is_named(text):
    assert encoding_of(text.encode("cp1252")) == "cp1252"


@pytest.mark.parametrize("data", [b"", b"4.5\0", b"4.5" + bytes(61), "# coding: cp1252 é".encode()])
def test_padding_and_remarks_do_not_mislead(data):
    assert encoding_of(data) == "utf-8"


@pytest.mark.parametrize(
    "data",
    [
        "plan,cost\nбаза,1\n".encode("cp1251"),
        "plan,cost\n基本案,1\n".encode("shift_jis"),
        "plan,cost\n甲案,1\n".encode("gbk"),
        "café,1\n".encode() + "café,2\n".encode("cp1252"),
    ],
)
def test_other_scripts_and_mixtures_are_not_taken_for_cp1252(data):
    assert encoding_of(data) is None


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("shift", range(4))
def test_the_tail_of_a_long_output_is_read_wherever_it_is_cut(encoding, shift):
    text = "x" * shift + "█ é\n" * (TAIL // 4) + "größe=4.5" + " " * shift
    assert text_in(io.BytesIO(text.encode(encoding)), TAIL).endswith("█ é\ngröße=4.5")


def test_a_stray_byte_spoils_no_other_part_of_an_output():
    assert text_in(io.BytesIO(b"\xff\n" + "größe=4.5".encode()), TAIL) == "\ufffd\ngröße=4.5"
    assert text_in(io.BytesIO("größe=4.5 ".encode("utf-16") + b"\n"), TAIL) == "größe=4.5 \ufffd"


def test_a_byte_order_mark_holds_even_if_a_character_is_broken():
    output = "log \ud83d cut\r\n5\r\n".encode("utf-16", "surrogatepass")
    assert text_in(io.BytesIO(output), TAIL).endswith("cut\r\n5")
