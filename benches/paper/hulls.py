"""The sizes of the hulls that a detector finds, against their expected values."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import ConvexHull

import mdfocus as mf
from benches.paper.figures import panels
from benches.paper.report import Estimate, Table
from benches.paper.study import Study, seeded

FAMILIES = ("Gaussian", "Poisson")
EXPECTED = {"vertices": mf.theory.expected_vertices, "facets": mf.theory.expected_facets}

# Facets are counted by SciPy, which needs seconds for many more than this.
MOST_FACETS = 30_000

# What is counted, the family, p and n.
Sizes = dict[tuple[str, str, int, int], Estimate]


def run(study: Study) -> Iterator[Table]:
    lengths = [2**power + 1 for power in study.size((7, 10, 13, 16), (7, 10))]
    runs = study.size({1: 400, 2: 200, 3: 100, 4: 40, 5: 30}, {1: 100, 2: 40, 3: 20})
    sizes: Sizes = {}
    for p in runs:
        for family in FAMILIES:
            counts = study.each(count_hulls, [(family, p, lengths, run) for run in range(runs[p])])
            for what, n in counts[0]:
                sizes[what, family, p, n] = Estimate.mean([count[what, n] for count in counts])
    for what in EXPECTED:
        table = tabulate(sizes, what)
        table.notes.append(f"Runs for p = 1 and up: {', '.join(map(str, runs.values()))}.")
        yield table
    draw(study, sizes)


def count_hulls(family: str, p: int, lengths: list[int], run: int) -> dict[tuple[str, int], int]:
    """The vertices and facets of one stream's hull, at each length."""
    rng, shape = seeded("hulls", family, p, run), (lengths[-1], p)
    if family == "Gaussian":
        model, rows = mf.Gaussian(p, mean=0.0), rng.normal(size=shape)
    else:
        model, rows = mf.Poisson(p, rate=1.0), rng.poisson(1.0, shape)
    # With the parameter known, n rows give the n changepoints from 0 to n - 1.
    detector, counts = mf.Detector(model), {}
    sums = np.cumsum(rows, axis=0) - rows
    for n in lengths:
        detector.update_many(rows[detector.time : n])
        detector.compact()
        vertices = detector.candidates
        counts["vertices", n] = len(vertices)
        if mf.theory.expected_facets(n, p) <= MOST_FACETS:
            hull = ConvexHull(np.column_stack([vertices, sums[vertices]]))
            counts["facets", n] = len(hull.simplices)
    return counts


def tabulate(sizes: Sizes, what: str) -> Table:
    table = Table(f"Hull {what}", ["p", "n", "theory", *FAMILIES])
    for p, n in sorted({(p, n) for counted, _, p, n in sizes if counted == what}):
        theory = EXPECTED[what](n, p)
        gaussian, poisson = (sizes[what, family, p, n] for family in FAMILIES)
        table.add(p, f"{n:,}", f"{theory:,.1f}", gaussian, poisson)
        agrees = abs(gaussian.value - theory) <= 4 * gaussian.error
        table.expect(agrees, f"Gaussian data matches the theory at p = {p}, n = {n}")
        # Ties put counts on a face, where they are not vertices.
        bounded = poisson.value <= theory + 4 * poisson.error
        table.expect(bounded, f"Poisson data stays within the theory at p = {p}, n = {n}")
    return table


def draw(study: Study, sizes: Sizes) -> None:
    with panels(study, "hulls", ["Vertices", "Facets"]) as axes:
        for panel, what in zip(axes, EXPECTED, strict=True):
            for p in sorted({key[2] for key in sizes if key[0] == what}):
                lengths = sorted({key[3] for key in sizes if key[0] == what and key[2] == p})
                theory = [EXPECTED[what](n, p) for n in lengths]
                panel.loglog(lengths, theory, f"C{p - 1}", linewidth=1, label=f"theory, p = {p}")
                for family, marker in zip(FAMILIES, "ox", strict=True):
                    found = [sizes[what, family, p, n].value for n in lengths]
                    panel.plot(lengths, found, f"C{p - 1}{marker}", fillstyle="none")
            panel.set_xlabel("rows")
        for family, marker in zip(FAMILIES, "ox", strict=True):
            axes[0].plot([], [], f"k{marker}", fillstyle="none", label=family)
        axes[1].legend(*axes[0].get_legend_handles_labels(), loc=(1.02, 0.2), frameon=False)
