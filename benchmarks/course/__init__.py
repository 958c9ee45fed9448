"""A course of notebooks. These names are all that the notebooks need beyond `hydro_gym`.

`Problem`, `settings_for` and `train` are those of `optimizers`, where a student's own `train` would take their place.
"""

from benchmarks.course.cases import Case
from benchmarks.course.checks import NotYet, check
from benchmarks.course.pictures import mark_months, plot_run, score_table
from benchmarks.course.public_marks import show_marks
from benchmarks.course.variant import class_rng, class_task, size
from hydro_gym.policies.bids import BidPolicy
from hydro_gym.policies.dp import TablePolicy
from hydro_gym.policies.rule import RulePolicy
from optimizers.catalogue import settings_for, train
from optimizers.common.linear_space import LinearSpace
from optimizers.common.problem import Problem

__all__ = [
    "BidPolicy",
    "Case",
    "LinearSpace",
    "NotYet",
    "Problem",
    "RulePolicy",
    "TablePolicy",
    "check",
    "class_rng",
    "class_task",
    "mark_months",
    "plot_run",
    "score_table",
    "settings_for",
    "show_marks",
    "size",
    "train",
]
