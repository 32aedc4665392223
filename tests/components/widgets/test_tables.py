import pytest

from imputers.report.display import rounded


@pytest.mark.parametrize(
    ("value", "precision", "text"),
    [(-2.6836, 1.12, "−2.68"), (-0.001, 1.12, "0.00"), (1234.5, 456, "1234"), (1.5e-9, 1e-9, "1.5e−09")],
)
def test_a_number_is_shown_to_the_precision_of_its_error(value, precision, text):
    assert rounded(value, precision) == text
