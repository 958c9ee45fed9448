"""Randomised dams around real ones, so that a policy meets more variety than the records hold."""

import numbers

import msgspec
import numpy as np
from msgspec.structs import replace

from hydro_gym.base.errors import InputError, whole_number
from hydro_gym.base.units import Array
from hydro_gym.dams.catalogue import MAX_DAMS, TRAIN, DamsLike, load_dams, usual_week
from hydro_gym.inflows.catalogue import default_model
from hydro_gym.inflows.joint import Joint, moments
from hydro_gym.rivers.river import River
from hydro_gym.rivers.site import Site

SPREADS = {
    "size": 1.1,
    "design_flow": 0.65,
    "gate": 0.25,
    "greatest": 0.25,
    "least": 0.4,
    "drop": 0.5,  # of the head, from full to dead
    "flood_space": 0.65,
    "seasons": 0.4,  # the swing of the weeks' mean inflows
    "weather": 0.25,  # the swing of a week's inflow about its mean
}
"""The standard deviation of each figure's logarithm among the 17 training dams, to the nearest 0.05."""

MOST_SPREAD = 1.0
_SHIFT = 4.0  # weeks: the standard deviation by which a rule's seasons move
_REACH = 2.0  # standard deviations, past which nothing is drawn
_MOST_LEAST = 0.9  # of the mean inflow: a mean least outflow that a dam can still keep


def varied(count: int, seed: int = 0, dams: DamsLike = TRAIN, spread: float = 0.7) -> tuple[River, ...]:
    """`count` invented dams, made from each of `dams` in turn, for `gym.make("hydro_gym:HydroDams-v0", dams=...)`.

    Each has its own storage, turbines, heads, gate and rules, and the swing of its inflows varies too where their model
    is a joint one. With a `spread` of 1, a dam differs from its original as much as the training dams do from their
    mean. The first dams are the same at any `count`.
    """
    whole_number("count", count, 1, MAX_DAMS)
    whole_number("seed", seed, 0, 2**64)
    if isinstance(spread, bool) or not isinstance(spread, numbers.Real) or not 0 <= float(spread) <= MOST_SPREAD:
        raise InputError(f"spread must be a number from 0 to {MOST_SPREAD:g}, not {spread!r:.80}.")
    real, rng = load_dams(dams), np.random.default_rng(seed)
    draws = spread * np.clip(rng.standard_normal((count, len(SPREADS) + 2)), -_REACH, _REACH)
    return tuple(_vary(real[k % len(real)], f"{seed}-{k}", each) for k, each in enumerate(draws))


def _vary(dam: River, label: str, draws: Array) -> River:
    factor = dict(zip(SPREADS, np.exp(draws[:-2] * list(SPREADS.values())).tolist(), strict=True))
    least_shift, line_shift = np.rint(_SHIFT * draws[-2:]).astype(int)
    site, lake, (least, greatest, line) = dam.sites[0], dam.reservoirs[0], dam.constraints

    def stretched(volumes: Array) -> tuple[float, ...]:
        """The dead volume grows with the rest, so that shares of the full one hold."""
        return tuple((factor["size"] * np.asarray(volumes, float)).tolist())

    heads = np.array(lake.heads, float)
    top = np.interp(lake.greatest, lake.volumes, heads) if lake.heads else 1.0
    lake = replace(
        lake,
        dead=factor["size"] * lake.dead,
        full=stretched(lake.fulls) if np.ptp(lake.fulls) else factor["size"] * lake.greatest,
        volumes=stretched(np.array(lake.volumes)),
        heads=tuple((top * (heads / top) ** factor["drop"]).tolist()),
    )
    minima = np.roll(least.limits, least_shift) * factor["least"]
    minima /= max(minima.mean() / max(_MOST_LEAST * dam.mean_inflow, least.limits.mean()), 1)
    turbines = factor["design_flow"]
    site = replace(
        site,
        capacity=turbines * site.capacity,
        design_flow=site.design_flow and turbines * site.design_flow,
        gate=site.gate and max(factor["gate"] * site.gate, turbines * max(site.turbine_flow, site.rated_flow)),
        reservoir=lake,
    )
    maxima = np.clip(greatest.limits * factor["greatest"], minima, 1e9)
    dead, live = dam.dead_volumes.item(), dam.live_volumes.item()
    fullness = np.clip((np.roll(line.limits, line_shift) - dead) / live, 0, 1) ** factor["flood_space"]
    limits = (
        {"minimum": tuple(minima.tolist())},
        {"maximum": tuple(maxima.tolist())},
        {"maximum": stretched(dead + live * fullness)},
    )

    # Its operators are taken to do as well with their plant as the original's. A breach costs as many points.
    gain = _plain_energy(site, dam.mean_inflow) / _plain_energy(dam.sites[0], dam.mean_inflow)
    rules = tuple(
        replace(rule, weight=gain * rule.weight, weeks="1-52", seasons=(), tolerance=None, **limit)
        for rule, limit in zip(dam.constraints, limits, strict=True)
    )
    names = {"name": f"{dam.name[:50]}-{label}", "origin": f"Randomised from {dam.name}."}
    new = replace(dam, **names, usual_energy=gain * usual_week(dam), sites=(site,), constraints=rules)
    if isinstance(model := default_model(dam), Joint):
        model = _vary_inflows(model, factor["seasons"], factor["weather"])
        text = msgspec.json.encode(model.to_dict()).decode()
        new = replace(new, inflow_model=f"{new.name}.json", inflow_model_json=text, monthly_means=None)
    return new


def _plain_energy(site: Site, inflow: float) -> float:
    """The share of the inflow's worth that a half-full lake yields, where small turbines take all they can.

    It is within 15% of the operators' energy on every training dam.
    """
    assert site.reservoir is not None
    head = float(site.relative_heads((site.reservoir.dead + site.reservoir.greatest) / 2))
    return head * float(np.tanh(site.rated_flow * np.sqrt(head) / inflow))


def _vary_inflows(model: Joint, seasons: float, weather: float) -> Joint:
    """The weeks' means, and the flows over them, each to a power. The model is scaled to its river when it is used."""
    quantiles, means = np.array(model.quantiles), np.maximum(np.array(model.means), 1e-9)[:, None]
    quantiles = (quantiles / means) ** weather
    quantiles *= ((means[:, 0] / means.mean()) ** seasons / np.maximum(moments(quantiles)[0], 1e-9))[..., None]
    tables = {name: np.array(getattr(model, name)) for name in ("weights", "memory", "shocks", "settled")}
    return Joint.of(f"Randomised from {model.source}", (), tables | {"quantiles": quantiles})
