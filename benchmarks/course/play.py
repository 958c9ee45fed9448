"""One year on the river by hand, and then what the shipped policies did with the same inflows and prices."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from benchmarks.course.years import share_drier, year_of
from benchmarks.output.progress import say
from benchmarks.output.text import table
from hydro_gym.base.errors import InputError
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.env import HydroCascadeEnv
from hydro_gym.evaluation.run import Run
from hydro_gym.evaluation.simulation import simulate
from hydro_gym.forecast.catalogue import psr_for
from hydro_gym.inflows.replay import Replay
from hydro_gym.policies.catalogue import load_policy, shipped_policies
from hydro_gym.render.text import amount, broken, demand, describe_week, name_week
from hydro_gym.rivers.river import River
from hydro_gym.simulator.observation import Reading
from hydro_gym.simulator.score import score
from hydro_gym.tasks import Task

_BLOCKS = "▁▂▃▄▅▆▇█"
_LEDGER = ("energy", "volumes", "turbined", "spilled", "breaches")


def play(task: Task, seed: int, ask: Callable[[str], str] = input) -> None:
    """Ask for each week's flows until the year, the input or the player's patience ends, and then compare."""
    year, river = year_of(task, seed), task.river
    aim = "make the most energy, less" if river.market is None else "earn the most, less"
    if river.demands is not None:
        aim = "pay the least for the demand that you leave unmet, plus"
    print(f"{river.name}, year {seed}: {aim} the cost of broken rules. Water left counts too.")
    print(_instructions(river))
    weeks = _by_hand(task, year, ask)
    if not weeks:
        print("No week was played.")
        return
    say("Running the shipped policies on the same inflows …")
    ledgers = {"you": {key: np.array([week[key] for week in weeks]) for key in (*_LEDGER, "revenue", "cost")}}
    for name in shipped_policies(task.id):
        ledgers[name] = _ledger(simulate(load_policy(name, task.id), year), len(weeks))
    print(_comparison(river, ledgers))
    print(
        f"The whole year is wetter than {share_drier(task, seed):.0%} of years. To meet it again, pass --seed {seed}."
    )


def _instructions(river: River) -> str:
    example = " ".join(f"{flow:.0f}" for flow in river.top_flows / 2)
    tops = ", ".join(f"{name} 0–{top:.0f}" for name, top in zip(river.reservoir_names, river.top_flows, strict=True))
    keys = [
        [example, f"the flows to turbine this week, in m³/s: {tops}"],
        [f"{example} x4", "the same for four weeks, or until a rule breaks"],
        ["Enter, or x4", "the flows in brackets"],
        ["?", "this help"],
        ["q", "stop, and compare the weeks so far"],
    ]
    return "\n".join(["", table(keys, left=2), "", *map(demand, river.constraints), ""])


def read_order(line: str, river: River, last: Array) -> tuple[Array, int]:
    """The flows in m³/s and the number of weeks that a typed line asks for."""
    repeat = re.search(r"[x×*]\s*(\d{1,3})\s*$", line, re.IGNORECASE)
    words = re.sub(r"[,;]", " ", line[: repeat.start()] if repeat else line).split()
    weeks = int(repeat[1]) if repeat else 1
    if not 1 <= weeks <= WEEKS:
        raise InputError(f"Repeat for 1 to {WEEKS} weeks, not {weeks}.")
    if not words:
        return last, weeks
    try:
        flows = np.array([float(word) for word in words])
    except ValueError:
        raise InputError(f"{line.strip()!r:.40} is not a list of flows. Type ? for help.") from None
    if len(flows) != len(last):
        raise InputError(f"Give one flow for each of {', '.join(river.reservoir_names)}; you gave {len(flows)}.")
    for name, flow, top in zip(river.reservoir_names, flows, river.top_flows, strict=True):
        if not 0 <= flow <= math.ceil(top):
            raise InputError(f"{name} can turbine from 0 to {top:.0f} m³/s, not {flow:g}.")
    return flows, weeks


def _by_hand(task: Task, year: Replay, ask: Callable[[str], str]) -> list[dict[str, Any]]:
    """The `info` of each week that was played."""
    river, weeks = task.river, list[dict[str, Any]]()
    env = HydroCascadeEnv(river=river, inflows=year, forecast=psr_for(task.known))
    observation, info = env.reset(seed=0)
    flows = (river.top_flows / 2).round()
    print(describe_week(river, 1, info))
    try:
        while len(weeks) < WEEKS:
            week = len(weeks) + 1
            print(_coming(task, env.decode(observation)))
            print("; ".join(demand(rule, week) for rule in river.constraints))
            line = ask(f"{' '.join(river.reservoir_names)} [{' '.join(f'{flow:g}' for flow in flows)}] > ")
            if line.strip().lower() in ("q", "quit", "exit"):
                break
            if line.strip().lower() in ("?", "h", "help"):
                print(_instructions(river))
                continue
            try:
                flows, count = read_order(line, river, flows)
            except InputError as error:
                print(f"{error}\n")
                continue
            for _ in range(min(count, WEEKS - len(weeks))):
                known = broken(river, info).keys()
                observation, _, _, _, info = env.step(2 * flows / river.top_flows - 1)
                weeks.append(info)
                if broken(river, info).keys() - known:
                    break
            print(f"\n{describe_week(river, len(weeks), info)}")
    except (EOFError, KeyboardInterrupt):
        print()
    return weeks


def _coming(task: Task, seen: Reading) -> str:
    """What a policy knows of the coming week."""
    river, week = task.river, int(seen.week) - 1
    inflow = "Inflow forecast, weighted by energy," if river.series else "Inflow forecast"
    expected, usual = (amount(flow) for flow in (seen.forecast[0], task.known.weekly_mean[week]))
    line = f"Next: {name_week(week + 1)}. {inflow} {expected} m³/s (usually {usual})."
    if river.demands is not None:
        return f"{line} Demand {amount(river.demands[week])} GWh."
    if river.market and river.random_price:
        last, usual = amount(seen.last_price[0]), amount(river.market.usual_prices[week])
        return f"{line} Last week's price {last} {river.market.currency}/MWh (this week usually {usual})."
    return line


def _ledger(run: Run, weeks: int) -> dict[str, Array]:
    whole = {key: getattr(run, key) for key in _LEDGER} | {"revenue": run.income, "cost": run.costs.sum(axis=-1)}
    return {key: values[0, 0, :weeks] for key, values in whole.items()}


def _comparison(river: River, ledgers: Mapping[str, Mapping[str, Array]]) -> str:
    rows, stored = [], []
    scores = {
        name: float(score(river, (each["revenue"] - each["cost"]).sum(), each["volumes"][-1], years=1))
        for name, each in ledgers.items()
    }
    for name in sorted(scores, key=lambda name: -scores[name]):
        ledger = ledgers[name]
        income, cost = ledger["revenue"].sum(), ledger["cost"].sum()
        rules = [rule.name for rule in broken(river, {"breaches": ledger["breaches"].max(axis=0)})]
        figures = [f"{each:,.{river.decimals}f}" for each in (scores[name], income, cost, scores[name] - income + cost)]
        energy = [f"{ledger['energy'].sum():,.{river.energy_decimals}f}"] * bool(river.market)
        rows.append([name, *figures, *energy, " ".join(rules) or "none"])
        stored.append([name, _sparkline(ledger["volumes"].sum(axis=1) / river.full_volumes.sum())])
    weeks = len(ledgers["you"]["energy"])
    earned = ["income", "cost", "water gained", "energy, GWh"] if river.market else ["energy", "cost", "water gained"]
    same = "inflows and prices" if river.random_price else "inflows"
    return "\n".join(
        [
            f"After {weeks} week{'s' * (weeks > 1)} of the same {same}, in {river.unit}:",
            table([["", "score", *earned, "rules broken"], *rows]),
            "\nThe water stored, week by week:",
            table(stored, left=2),
            "\nOne year is much luck, and the policies also keep water for the years to come.",
        ]
    )


def _sparkline(shares: Sequence[float] | Array) -> str:
    return "".join(_BLOCKS[min(int(share * len(_BLOCKS)), len(_BLOCKS) - 1)] for share in shares)
