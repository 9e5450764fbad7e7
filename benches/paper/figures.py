"""Small pictures in one style."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benches.paper.study import Study


@contextmanager
def panels(study: Study, name: str, titles: Sequence[str]) -> Iterator[list[Axes]]:
    """A row of titled axes, saved in the study's folder once they are drawn."""
    figure = Figure(figsize=(10, 3.4), dpi=85, layout="constrained")
    axes = list(figure.subplots(1, len(titles), squeeze=False)[0])
    for panel, title in zip(axes, titles, strict=True):
        panel.set_title(title, fontsize=11)
        panel.spines[["top", "right"]].set_visible(False)
    yield axes
    study.figures.mkdir(parents=True, exist_ok=True)
    figure.savefig(study.figures / f"paper-{name}.png")
