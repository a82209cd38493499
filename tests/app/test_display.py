import pytest

from cryptfate.display import interval, with_error


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.339, 0.0149, "0.339 ± 0.015"),
        (0.3539, 0.00096, "0.35390 ± 0.00096"),
        (12345.6, 44.2, "12,346 ± 44"),
        (0.35, None, "0.3500"),
        (0.0, 0.0, "0"),
    ],
)
def test_a_value_ends_where_its_error_does(value, error, text):
    assert with_error(value, error) == text


def test_the_ends_of_an_interval_are_told_apart():
    assert interval(0.99996, 1.0) == "0.99996 to 1.0000"
    assert interval(0.5, 0.5) == "0.5000 to 0.5000"
