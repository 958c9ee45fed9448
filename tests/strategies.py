"""Random rivers, for property tests."""

import numpy as np
from hypothesis import strategies as st

from hydro_gym import load_river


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


def rivers(most_sites=6):
    return st.integers(0, 2**32).map(lambda seed: random_river(np.random.default_rng(seed), most_sites))
