# SPDX-License-Identifier: GPL-3.0-or-later
import pytest
from gnuradio import icsrc
from gnuradio.icsrc._support.text import format_hertz, parse_hertz, parse_number, parse_numbers


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1/2", [0.5]),
        ("\u00bd", [0.5]),
        ("\u2212300, \u201312", [-300, -12]),
        ("[1 2;3]", [1, 2, 3]),
        ("-3.6:0.2:-3", [-3.6, -3.4, -3.2, -3]),
        ("2:-1:0,7", [2, 1, 0, 7]),
    ],
)
def test_numbers_as_people_type_them(text, values):
    assert parse_numbers(text) == values


@pytest.mark.parametrize("text", ["", "nan", "1e999", "1/0", "1:2", "1:0:2", "1:2:0.1", "0:1e-9:1"])
def test_bad_numbers_are_refused(text):
    with pytest.raises(icsrc.InputError):
        parse_numbers(text)


def test_a_decimal_comma_is_not_guessed():
    with pytest.raises(icsrc.InputError, match="with a point"):
        parse_number("1,6")


@pytest.mark.parametrize(
    ("value", "texts"),
    [
        (2_048_000, ["2.048e6", "2.048M", "2_048_000", "2,048,000", "2\u202f048\u202f000 Hz"]),
        (2_400_000, ["2.4 MS/s", "2.4Msps", "2.4msps", "2.4 mhz", "2400K", "2.4 Msample/s"]),
        (-400_000, ["-400k", "\u2212400 kHz", "\u2013 0.4\u00a0MHz"]),
        (9600, ["9600 Bd", "9.6 kbaud", "+9600", "19200/2", "9600 sym/s"]),
        (1001, ["1.001k"]),
    ],
)
def test_frequencies_as_people_type_them(value, texts):
    assert [parse_hertz(text) for text in texts] == [value] * len(texts)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        *((text, "comma") for text in ("2,048", "2,4M", "2,048 kHz")),
        *((text, "M for mega") for text in ("2.4m", "5 mHz")),
        *((text, "not a frequency") for text in ("", "k", "2 4", "3 dB", "1e308G", "nan", "1.0.0")),
    ],
)
def test_unclear_frequencies_are_refused(text, cause):
    with pytest.raises(icsrc.InputError, match=cause):
        parse_hertz(text)


def test_printed_frequencies_read_back():
    printed = {-411_200: "-411.2k", 2.048e6: "2.048M", 0: "0", 100: "100", 0.25: "0.25", 1e9: "1G"}
    for value, text in printed.items():
        assert (format_hertz(value), parse_hertz(text)) == (text, value)
    assert format_hertz(999_999.7, 4) == "1M"
