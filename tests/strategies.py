"""Random rivers, for property tests."""

import numpy as np
from hypothesis import strategies as st

from hydro_gym import load_model, load_river
from hydro_gym.forecast import make_forecast
from hydro_gym.inflows.catalogue import default_model
from hydro_gym.rivers.river_file import river_to_dict
from optimizers import Problem


def random_river(rng, most_sites=6):
    """Any tree, with dead storage, run-of-river sites, bent curves, prices and all kinds of constraint."""
    count = int(rng.integers(1, most_sites + 1))
    shares = rng.dirichlet(np.ones(count))
    dams = rng.random(count) < 0.7
    dams[rng.integers(count)] = True
    sites, constraints = [], []
    for i in range(count):
        head, flow = rng.uniform(20, 150), rng.uniform(30, 200)
        site = {"name": f"S{i}", "share": shares[i], "capacity": 0.0088 * head * flow}
        site |= {"reference_head": head, "design_flow": flow}
        if i < count - 1:
            site["flows_to"] = f"S{rng.integers(i + 1, count)}"
        if rng.random() < 0.5:
            points = int(rng.integers(0, 4))
            flows, powers = np.sort(rng.uniform(0.05, 0.95, (2, points)))
            site["power_curve"] = {"flows": [0, *flows.tolist(), 1], "powers": [0, *powers.tolist(), 1]}
        if dams[i]:
            full, points = rng.uniform(20, 900), int(rng.integers(0, 4))
            site["reservoir"] = {
                "full": full,
                "dead": full * float(rng.choice([0, 0.2])),
                "start": rng.uniform(0.2, 1),
                "volumes": [0, *(full * np.sort(rng.uniform(0.05, 0.95, points))).tolist(), full],
                "heads": (head * np.sort(rng.uniform(0.7, 1.15, points + 2))).tolist(),
            }
        sites.append({key: float(value) if isinstance(value, float) else value for key, value in site.items()})
    for c in range(rng.integers(0, 5)):
        site, first = sites[rng.integers(count)], int(rng.integers(52))
        rule = {"name": f"C{c}", "site": site["name"], "weight": rng.uniform(0, 0.1)}
        rule["weeks"] = f"{first + 1}-{(first + rng.integers(1, 6)) % 52 + 1}"
        kind = str(rng.choice(["min_flow", "steady_flow", "min_volume"][: 2 + ("reservoir" in site)]))
        if kind == "steady_flow":
            rule["buffer"] = rng.uniform(0, 20)
        else:
            rule["minimum"] = rng.uniform(0, 60 if kind == "min_flow" else site["reservoir"]["full"])
        constraints.append({**rule, "kind": kind})
    river = {"version": 1, "name": "Random", "mean_inflow": 100, "sites": sites, "constraints": constraints}
    if rng.random() < 0.4:
        river["price"] = rng.uniform(0.5, 1.5, 52).tolist()
    return load_river(river)


def random_scheme(rng, most_sites=6):
    """A `random_river` with all that version 2 adds: series, outlets, spillways, gates, losses, ceilings and money."""
    river = river_to_dict(random_river(rng, most_sites)) | {"inflow_model": None, "score_scale": None}
    river["constraints"] = [rule | {"tolerance": None} for rule in river["constraints"]]
    sites, count = river["sites"], len(river["sites"])
    seasons = rng.uniform(0.3, 2, 12)
    if rng.random() < 0.7:
        for site in sites:
            site |= {"inflow": f"Q{rng.integers(3)}", "share": 1}
        names = [site["inflow"] for site in sites]
        for site in sites:
            site["share"] = 1 / names.count(site["inflow"])
        series = [
            {"name": name, "monthly_means": (rng.uniform(15, 60) * seasons).tolist()} for name in sorted(set(names))
        ]
        river |= {"series": series, "mean_inflow": None}
    else:
        river |= {"monthly_means": (90 * seasons).tolist(), "mean_inflow": None}
    for i, site in enumerate(sites):
        kind, lake = rng.choice(["head", "yield", "gate", "junction"]), site["reservoir"]
        if kind != "head":
            flow, capacity = site["design_flow"], site["capacity"]
            for key in "design_flow", "reference_head", "power_curve", "capacity":
                del site[key]
            if kind == "yield":
                site |= {"capacity": capacity, "mw_per_m3s": capacity / flow}
            elif kind == "gate" or lake:
                site["gate"] = flow
            if lake:
                lake |= {"volumes": [], "heads": []}
        if i < count - 1 and rng.random() < 0.5:
            site["spills_to"] = sites[rng.integers(i + 1, count)]["name"]
        if rng.random() < 0.2:
            site["flows_to"] = None
        if rng.random() < 0.3:
            site["withdrawal"] = rng.uniform(0, 15, 12).tolist()
        if lake and rng.random() < 0.3:
            lake |= {"area": rng.uniform(5, 80), "evaporation": {"mean": 3, "amplitude": 2, "peak_week": 3}}
        if rng.random() < 0.4:
            limit = (
                {"kind": "max_volume", "maximum": 0.7 * lake["full"]} if lake else {"kind": "max_flow", "maximum": 70}
            )
            river["constraints"].append(
                {"name": f"M{i}", "site": site["name"], "weight": 0.002, "weeks": "9-48", **limit}
            )
    supply = [{"mw": 30, "price": 100}, {"mw": 40, "price": 300}, {"price": 2000}]
    market = [
        None,
        {"price": rng.uniform(50, 150, 12).tolist()},
        {"random_price": {"root": {"mean": 9, "amplitude": 3}, "persistence": 0.7, "spread": 4}, "water_price": 90},
        {"demand": rng.uniform(5, 30, 12).tolist(), "supply": supply, "water_price": 120},
    ][rng.integers(4)]
    return load_river(river | ({"price": None, "market": {"currency": "EUR", **market}} if market else {}))


def random_operated(rng, most_sites=6):
    """A `random_scheme` with what version 3 adds: bypasses, seasonal volumes, linear penalties and guarded supply."""
    scheme = random_scheme(rng, most_sites)
    river = river_to_dict(scheme)
    for site, made in zip(river["sites"], scheme.sites, strict=True):
        if (lake := site["reservoir"]) and made.capacity and rng.random() < 0.6:
            site["gate"] = made.turbine_flow * rng.uniform(1, 3)
        if lake and rng.random() < 0.5:
            lake["full"] = (lake["full"] * np.r_[1, rng.uniform(0.6, 1, 51)]).tolist()
        if site["withdrawal"] is None and rng.random() < 0.3:
            site["withdrawal"] = rng.uniform(5, 40)
        if site["withdrawal"] is not None and rng.random() < 0.7:
            rule = {"name": f"town {site['name']}", "kind": "withdrawal", "site": site["name"], "weeks": "5-50"}
            river["constraints"].append(rule | {"weight": rng.uniform(0, 0.05)})
    for rule in river["constraints"]:
        if rng.random() < 0.5:
            rule["penalty"] = "linear"
    return load_river(river)


def chain(reservoirs, windows=0, valleys=1):
    """Copies of the teaching river's site, each below another, with so many steady `windows` at the last."""
    river = river_to_dict(load_river("single"))
    below = [f"S{i + valleys}" if i + valleys < reservoirs else None for i in range(reservoirs)]
    sites = [
        river["sites"][0] | {"name": f"S{i}", "flows_to": to, "share": 1 / reservoirs} for i, to in enumerate(below)
    ]
    steady = {"kind": "steady_flow", "weight": 0.01, "buffer": 5}
    rules = [
        steady | {"name": f"W{k}", "site": sites[-1 - k]["name"], "weeks": f"{5 * k + 3}-{5 * k + 6}"}
        for k in range(windows)
    ]
    return load_river(river | {"sites": sites, "constraints": rules})


def rivers(most_sites=6):
    """Of version 1."""
    return st.integers(0, 2**32).map(lambda seed: random_river(np.random.default_rng(seed), most_sites))


def any_rivers(most_sites=6):
    kinds = random_river, random_scheme, random_operated, random_operated

    def make(seed):
        return kinds[seed % len(kinds)](np.random.default_rng(seed), most_sites)

    return st.integers(0, 2**32).map(make)


def borrowed_psr(mean_flow):
    """The standard PSR at a river's size: a poor forecast, but one that takes no time to learn."""
    return make_forecast("psr", load_model().scaled(mean_flow / load_model().mean_flow))


def problem_of(river, **arguments):
    """On the river's default inflows, with `borrowed_psr`."""
    problem = Problem(river, default_model(river), **arguments)
    problem._once("psr", lambda: borrowed_psr(river.mean_inflow))
    return problem
