"""Users' text in plots and tables."""

import io

import matplotlib.image
import numpy as np
import pytest

from harjax import HarjaxWarning
from harjax.reports import fonts, text
from harjax.reports.pages import as_image, new_figure


def drawn(label):
    with new_figure(2, 1) as figure:
        figure.subplots().set_yticks([0], [label])
        stream = io.BytesIO()
        figure.savefig(stream, format="png")
    return matplotlib.image.imread(io.BytesIO(stream.getvalue()))


def test_labels_in_other_scripts_are_drawn_as_letters(capsys):
    # Missing letters of one script all get the same box, so the pictures would be equal.
    for one, other in (("走", "歩"), ("걷", "뛰"), ("च", "द"), ("ด", "น")):
        assert not np.array_equal(drawn(one), drawn(other))
    assert not capsys.readouterr().err


def test_a_letter_that_no_font_has_is_named_unless_a_browser_will_set_it(monkeypatch, recwarn):
    monkeypatch.setattr(fonts, "_family_with", lambda letter: None)
    with new_figure(2, 1) as figure:
        figure.suptitle("é走")
        as_image(figure)
    assert not [each for each in recwarn if each.category is HarjaxWarning]
    with pytest.warns(HarjaxWarning, match="no font on this machine has 走,"):
        drawn("é走")


def test_tables_align_wide_letters():
    lines = text.table(["class", "n"], [["走る", 1], ["walk", 22]]).splitlines()
    assert lines == ["class   n", "走る    1", "walk   22"]
