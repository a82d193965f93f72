"""Reading what a figure shows."""

from matplotlib.figure import Figure


def new_axes():
    return Figure(layout="constrained").add_subplot()


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def axis_labels(ax):
    return ax.get_xlabel(), ax.get_ylabel()


def notes_on(ax):
    return [text.get_text().strip() for text in ax.texts]


def line_named(ax, start):
    (line,) = (line for line in ax.lines if line.get_label().startswith(start))
    return line.get_xydata()
