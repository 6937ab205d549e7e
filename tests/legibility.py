"""What the tests of plots share: a paper's column, and checks of the text that is drawn."""

import itertools

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text


def column(*shape, **options):
    figure = Figure(figsize=(3.5, 2.8), **options)
    return figure, figure.subplots(*shape)


def drawn_texts(figure):
    """Each text that is drawn, with its box in pixels."""
    found, draw = {}, Text.draw

    def note(text, renderer):
        if text.get_visible() and text.get_text().strip():
            found[text] = text.get_window_extent(renderer)
        draw(text, renderer)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", note)
        FigureCanvasAgg(figure).draw()
    return found


def assert_legible(figure):
    texts = drawn_texts(figure)
    for text, box in texts.items():
        assert figure.bbox.padded(0.5).count_contains(box.corners()) == 4, text
    upright = [it for it in texts if it.get_rotation() % 90 == 0]
    for one, other in itertools.combinations(upright, 2):
        assert not texts[one].padded(-0.5).overlaps(texts[other].padded(-0.5)), (one, other)
    for legend in filter(None, [*figure.legends, *(ax.get_legend() for ax in figure.axes)]):
        box = legend.get_window_extent()
        assert figure.bbox.padded(0.5).count_contains(box.corners()) == 4
        assert not any(box.overlaps(ax.bbox) for ax in figure.axes)


def words(figure):
    return " ".join(" ".join(it.get_text().split()) for it in figure.findobj(Text))
