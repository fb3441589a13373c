import base64

import numpy as np
import pytest

from sbevc.report.html import embed, literal, new_figure, number


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.5, "0.500"),
        (0.012345, "0.0123"),
        (99.99, "100"),
        (12345.6, "12,346"),
        (1.5e-9, "1.50e-09"),
        (np.int64(1500), "1,500"),
        (np.nan, "\N{EN DASH}"),
        (None, "\N{EN DASH}"),
        (True, "True"),
        ("<b>", "<b>"),
    ],
)
def test_number(value, text):
    assert number(value) == text


def test_literal_text_is_not_parsed_as_a_formula():
    figure = new_figure(2, 1)
    label = figure.text(0, 0, r"$\nosuchcommand$")
    with pytest.raises(ValueError, match="nosuchcommand"):
        embed(figure)
    label.set_text(literal(label.get_text()))
    image = embed(figure)
    assert base64.b64decode(image.uri.removeprefix("data:image/png;base64,")).startswith(b"\x89PNG")
    assert (image.width, image.height) == (200, 100)
