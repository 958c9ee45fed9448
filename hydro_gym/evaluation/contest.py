"""A policy's runs beside those of the dams' operators, and the figures that compare them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hydro_gym.base.tables import align
from hydro_gym.base.units import Array
from hydro_gym.dams.catalogue import POINTS, RULES, usual_week
from hydro_gym.evaluation.run import Run
from hydro_gym.rivers.river import River
from hydro_gym.statistics import few_interval, finite


@dataclass(frozen=True, eq=False)
class DamContest:
    """One dam's recorded years, as a policy ran them and as its operators did. Scores are in points."""

    dam: River
    run: Run
    operators_run: Run
    fitted: tuple[int, ...]
    """Those of its years that the dam's inflow model, or the policy's, was fitted to. They flatter a policy."""

    @property
    def name(self) -> str:
        return self.dam.name

    @property
    def score(self) -> float:
        return float(self.run.scores[0])

    @property
    def operators(self) -> float:
        return float(self.operators_run.scores[0])

    @property
    def lead(self) -> float:
        return self.score - self.operators

    @property
    def kge_storage(self) -> float | None:
        """The Kling–Gupta efficiency of the policy's weekly volumes, against the recorded ones."""
        return kling_gupta(self.run.volumes, self.operators_run.volumes)

    @property
    def kge_release(self) -> float | None:
        """The same for all that leaves the lake."""
        return kling_gupta(self.run.river_flow, self.operators_run.river_flow)

    def parts(self, run: Run) -> dict[str, float]:
        """What adds up to a run's score: the energy, each rule's penalty as a negative, and the water left."""
        parts = {"energy": POINTS * float(run.energy.sum()) / run.years / usual_week(self.dam)}
        costs = {rule.kind: float(run.costs[..., c].sum()) for c, rule in enumerate(run.river.constraints)}
        parts |= {name: 0.0 - costs.get(kind, 0.0) / run.years for kind, name in RULES.items()}
        return parts | {"water_left": float(run.scores[0]) - sum(parts.values())}

    def to_dict(self) -> dict[str, Any]:
        figures = "name", "score", "operators", "lead", "kge_storage", "kge_release"
        return {key: getattr(self, key) for key in figures} | {
            "parts": self.parts(self.run),
            "operators_parts": self.parts(self.operators_run),
            "energy_gwh": self.run.energy[0].sum(axis=1).tolist(),
            "operators_energy_gwh": self.operators_run.energy[0].sum(axis=1).tolist(),
            "fitted_years": list(self.fitted),
        }


@dataclass(frozen=True, eq=False)
class Contest:
    """A policy against the operators of some dams, over the same years. Scores are means over the dams, in points."""

    dams: tuple[DamContest, ...]

    @property
    def years(self) -> tuple[int, int]:
        """The first and the last."""
        return self.dams[0].run.calendar[0], self.dams[0].run.calendar[-1]

    @property
    def score(self) -> float:
        return float(np.mean([dam.score for dam in self.dams]))

    @property
    def operators(self) -> float:
        return float(np.mean([dam.operators for dam in self.dams]))

    @property
    def lead(self) -> float:
        return self.score - self.operators

    @property
    def interval(self) -> list[float] | None:
        """A 95% interval for the lead on other dams like these. One dam gives none."""
        return finite(few_interval(np.array([dam.lead for dam in self.dams])))

    def median(self, figure: str) -> float | None:
        """Over the dams, of "kge_storage" or "kge_release". An efficiency has no floor, so one dam can sink a mean."""
        known = [value for dam in self.dams if (value := getattr(dam, figure)) is not None]
        return float(np.median(known)) if known else None

    def summary(self) -> dict[str, Any]:
        """The figures over all the dams."""
        figures = {key: getattr(self, key) for key in ("score", "operators", "lead", "interval")}
        return figures | {key: self.median(key) for key in ("kge_storage", "kge_release")}

    def to_dict(self) -> dict[str, Any]:
        return {"unit": "points", "years": list(self.years), **self.summary(), "dams": [d.to_dict() for d in self.dams]}

    def verdict(self) -> str:
        """The lead in a sentence."""
        said = f"{abs(self.lead):.2f} points {'behind' if self.lead < 0 else 'ahead of'} the operators"
        if self.interval is None:
            return said
        ahead = sum(dam.lead > 0 for dam in self.dams)
        return (
            "{} on average (95% interval of the lead over dams {:+.2f} to {:+.2f}), and ahead on {} of {} dams".format(
                said, *self.interval, ahead, len(self.dams)
            )
        )

    def __str__(self) -> str:
        rows = [[dam.name, f"{dam.score:.2f}", f"{dam.operators:.2f}", f"{dam.lead:+.2f}"] for dam in self.dams]
        table = align([["dam", "policy", "operators", "lead"], *rows], "<>>>")
        return "\n".join([*table, "In {}–{}, the policy is {}.".format(*self.years, self.verdict())])


def kling_gupta(simulated: Array, observed: Array) -> float | None:
    """1 less the distance from a correlation, a ratio of spreads and a ratio of means that are all 1.

    A constant `simulated` has a correlation of 0, so the observed mean gets 1 − √2. A constant `observed` gives None.
    """
    ours, theirs = np.ravel(simulated), np.ravel(observed)
    noise = 1e-9 * abs(theirs.mean())
    if theirs.std() <= noise:
        return None
    correlation = np.corrcoef(ours, theirs)[0, 1] if ours.std() > noise else 0.0
    return float(
        1 - np.linalg.norm(np.array([correlation, ours.std() / theirs.std(), ours.mean() / theirs.mean()]) - 1)
    )
