"""A task in words for a visitor: what is run, what is scored, and the rules."""

from hydro_gym.base.units import WEEKS
from hydro_gym.render.description import income, overview
from hydro_gym.render.text import binding, name_week, name_weeks, span
from hydro_gym.rivers.constraint import Constraint
from hydro_gym.rivers.river import River
from hydro_gym.tasks import TASKS, DamsTask, Task

_OF_DAMS = {
    "least_outflow": "Release at least a low flow for the season: the dam's operators went below it in one week of 10.",
    "greatest_outflow": "Release no flood: at most a flow that they passed in one week of 100.",
    "flood_space": "Leave room for floods: store at most a volume for the season that they passed in one week of 20.",
}


def summary(task: Task) -> str:
    return (
        TASKS[task.id].summary if task.official else task.river.origin or f"The host's river: {overview(task.river)}."
    )


def goal(task: Task) -> str:
    if isinstance(task, DamsTask):
        return (
            "The score is the energy, less a penalty for breaking the rules, plus the worth of the water left. It is "
            "the mean over the dams, in points: 100 is the energy that a dam's real operators usually make."
        )
    river = task.river
    earned = "the energy" if river.price is None else "the energy, weighted by each week's price"
    if river.market:
        earned = "minus the cost of buying what it leaves unmet" if river.market.supply else "the income"
    market = f"The river {income(river)}. " if river.market else ""
    return (
        f"{market}The score is {earned}, less a penalty for breaking the rules, plus the worth of the water left, in "
        f"{task.unit} a year. Higher is better."
    )


def rules(task: Task) -> dict[str, str]:
    """A sentence for each, by its name."""
    if isinstance(task, DamsTask):
        return _OF_DAMS
    return {rule.name: _sentence(task.river, rule) for rule in task.river.constraints}


def _sentence(river: River, rule: Constraint) -> str:
    if rule.kind == "withdrawal":
        return f"Supply all the water that is drawn at {rule.site}, {_when(rule.window)}."
    if rule.kind == "steady_flow":
        return f"Keep the flow below {rule.site} steady, within a band of {rule.buffer:,g} m³/s, {_when(rule.window)}."
    levels = binding(rule, slice(None)) or [0.0]
    limit = f"{'at most' if rule.is_ceiling else 'at least'} {span(levels, river.flow_decimals)} {rule.unit}"
    asks = f"Store {limit} in {rule.site}" if rule.on_volume else f"Keep a flow of {limit} below {rule.site}"
    weeks = [week for week in range(WEEKS) if rule.limits[week] in levels] or rule.window
    return f"{asks}, {_when(weeks)}." + " The limit changes with the season." * (len(levels) > 1)


def _when(weeks: list[int]) -> str:
    if len(weeks) == WEEKS:
        return "all year"
    named = name_weeks(weeks)
    months = dict.fromkeys(name_week(week + 1).rpartition(" ")[2] for week in (weeks[0], weeks[-1]))
    return f"in {named}" + f" ({' to '.join(months)})" * ("," not in named)
