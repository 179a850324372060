# SPDX-License-Identifier: GPL-3.0-or-later
import pytest
from gnuradio import icsrc
from gnuradio.icsrc._support.text import parse_number, parse_numbers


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
