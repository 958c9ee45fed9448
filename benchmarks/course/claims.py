"""Does each lesson teach what it says, on every class's variant?"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from benchmarks.course.assignments import BY_NUMBER
from benchmarks.course.scales import steps_of
from benchmarks.course.solutions import solved
from benchmarks.course.sources import Source
from benchmarks.course.variant import class_task
from benchmarks.output.text import table
from hydro_gym.base.errors import InputError

VARIANTS = tuple(term for year in range(2027, 2032) for term in (f"autumn {year}", f"spring {year + 1}"))

Margins = dict[tuple[int, str], dict[str, float]]
"""By lesson and claim, and then by variant. A claim holds where its margin is above 0."""


def margins_of(sources: Iterable[Source], variants: Sequence[str], first: int | None = None) -> Margins:
    """The lessons' own claims, and that each step of an assignment's scale beats the last on the public inflows.

    With `first`, each lesson runs only as far as that many of its own claims.
    """
    margins: Margins = defaultdict(dict)
    for whole in sources:
        source, assignment = (whole.up_to(first), None) if first else (whole, BY_NUMBER.get(whole.number))
        for variant in variants if assignment or source.claims else ():
            with solved(source, variant) as names:
                for claim, expression in source.claims.items():
                    try:
                        margins[source.number, claim][variant] = float(eval(f"({expression})", names))
                    except Exception as error:  # A teacher's own claim may raise anything.
                        raise InputError(
                            f"In {source.name}.md, the claim {claim!r} gives no number: {error!r}."
                        ) from None
                steps = steps_of(assignment, names, class_task(variant, assignment.river), None) if assignment else {}
            for low, high in pairwise(steps):
                margins[source.number, f"{high} beats {low}"][variant] = float((steps[high] - steps[low]).mean())
    return margins


def failures(margins: Margins) -> list[str]:
    return [
        f"Lesson {number} fails on the variant {variant!r}: {claim}."
        for (number, claim), found in margins.items()
        for variant, margin in found.items()
        if not margin > 0
    ]


def as_text(margins: Margins) -> str:
    rows = [["lesson", "claim", "holds on", "least margin", "median"]]
    for (number, claim), found in margins.items():
        values = np.array(list(found.values()))
        figures = (f"{each:,.2f}" for each in (values.min(), np.median(values)))
        rows.append([str(number), claim, f"{(values > 0).sum()} of {len(values)}", *figures])
    return "\n".join([table(rows, left=2), *failures(margins)])
