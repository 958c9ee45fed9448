"""Hand-written dams that are unlike the shipped ones in all that a dam may be."""


def dam(name, site, lake, *rules, **river):
    lake = {"dead": 20, "full": 400, "start": 0.5} | lake
    site = {"name": "Dam", "capacity": 30, "design_flow": 70, "reference_head": 50, "reservoir": lake} | site
    rules = [{"name": rule["kind"], "site": "Dam", "weight": 0.01} | rule for rule in rules]
    return {"version": 3, "name": name, "mean_inflow": 40, "sites": [site], "constraints": rules} | river


OTHERS = [
    # No gate, no head curve and no rules; the Romaine's PAR(1).
    dam("bare", {}, {}, inflow_model="romaine"),
    # More points in both curves, and penalties that are not linear; a snowpack.
    dam(
        "bent",
        {"gate": 300, "power_curve": {"flows": [0, 0.3, 0.7, 1], "powers": [0, 0.2, 0.75, 1]}},
        {"volumes": [20, 90, 200, 300, 400], "heads": [30, 38, 45, 48, 50]},
        {"kind": "min_flow", "minimum": 15},
        {"kind": "max_volume", "maximum": 300},
        inflow_model="romaine-snowpack",
    ),
    # No gate but a head curve, and one rule; a model from monthly means.
    dam(
        "southern",
        {},
        {"volumes": [20, 400], "heads": [35, 50]},
        {"kind": "max_flow", "maximum": 50},
        monthly_means=[20, 20, 25, 30, 40, 55, 70, 65, 55, 45, 30, 25],
    ),
]
