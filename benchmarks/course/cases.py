"""Each exercise's cases, small enough to work out on paper, and the hints for its usual mistakes."""

from typing import Any, NamedTuple


class Case(NamedTuple):
    arguments: tuple[Any, ...]  # a list stands for an array
    expected: Any
    hint: str
    mistakes: tuple[tuple[Any, str], ...] = ()  # a wrong result, and the hint for it


def toy_step(week: int, value: Any) -> tuple[Any, Any]:
    """A backup whose result shows in which order the weeks came."""
    return value / 2 + week, value


_WEEK = ([[[0.0, 0.0], [4.0, 4.0]], [[1.0, 1.0], [6.0, 6.0]]], [[[5.0, 10.0], [0.0, 5.0]], [[10.0, 10.0], [5.0, 10.0]]])
_ANY = (
    "Take the worst week of each year, compare it with the tolerances, and ask whether any constraint is past its own."
)

CASES: dict[str, list[Case]] = {
    # 1. Run the river
    "to_action": [
        Case(
            ([0.0, 100.0, 400.0], [100.0, 200.0, 400.0]),
            [-1, 0, 1],
            "No flow is −1 and the top flow is 1, with a straight line between them.",
            (([0, 0.5, 1], "That is the share of the top flow, from 0 to 1. Stretch it to run from −1 to 1."),),
        ),
        Case(([-50.0, 300.0], [100.0, 200.0]), [-1, 1], "Keep the action within −1 and 1, with np.clip."),
    ],
    "natural_flows": [
        Case(
            (200.0, [0.5, 0.2, 0.1]),
            [100, 140, 160],
            "A dam receives its own share, and the shares of all the dams above it.",
            (([100, 40, 20], "That is only the water that joins at each dam. Add what comes from above: np.cumsum."),),
        )
    ],
    "storage_needed": [
        Case(
            ([100.0, 400.0, 300.0, 0.0],),
            181.44,
            "Add up inflow less its mean, week by week, and measure from the lowest point to the highest.",
            (
                (300, "That is in m³/s × weeks. One m³/s for a week is 0.6048 hm³."),
                (120.96, "That is the highest point. The lake must also cover the dip below its start."),
            ),
        )
    ],
    "release": [
        Case(
            ([1120.96, 879.04], [1000.0, 1000.0], [200.0, 200.0], [0.0, 0.0]),
            [250, 150],
            "Turn the volume above the guide into a flow that removes it in four weeks, and add the usual flow.",
            (
                ([150, 250], "The sign is wrong: a reservoir above its guide should release more."),
                ([230.24, 169.76], "You added hm³ to m³/s. Divide the surplus by 0.6048 first."),
                ([400, 0], "That removes the surplus in one week. Spread it over four."),
            ),
        ),
        Case(
            ([0.0, 1000.0], [1000.0, 1000.0], [200.0, 200.0], [140.0, 140.0]),
            [140, 200],
            "Never request less than `least`. np.maximum compares reservoir by reservoir.",
        ),
    ],
    # 2. Dynamic programming
    "transition_chances": [
        Case(
            ([0, 0, 0, 0, 1], [0, 0, 0, 1, 1], 2),
            [[0.75, 0.25], [0, 1]],
            "Count each pair (before, after) in a matrix, and divide each row by its sum.",
            (
                ([[0.6, 0.2], [0, 0.2]], "Your whole matrix sums to 1. Each row should: divide by the row's sum."),
                ([[0.5, 0.5], [0, 1]], "counts[before, after] += 1 counts a repeated pair once. Use np.add.at."),
                ([[0.75, 1], [0, 1]], "You divided the columns by the rows' sums. Use keepdims=True."),
            ),
        )
    ],
    "backup": [
        Case(
            (*_WEEK, [[0.75, 0.25], [0.25, 0.75]], [0.0, 10.0], [[0.0, 12.0], [10.0, 14.0]]),
            ([[8, 14], [13, 18]], [[0, 1], [1, 1]]),
            "Look up next_value[j] at next_volume[..., j], add the reward, average over j with chances[i], and only "
            "then choose the best release. Both results are (levels, volumes).",
            (
                (
                    ([[8.5, 14.75], [13.5, 18.25]], [[0, 1], [1, 1]]),
                    "You choose after seeing the inflow. Average first.",
                ),
                (
                    ([[4, 6], [4, 6]], [[1, 1], [1, 1]]),
                    "That is this week's reward alone. Add the value of what is left.",
                ),
                (([[8, 13], [14, 18]], [[0, 1], [1, 1]]), "The axes are swapped: return (levels, volumes)."),
            ),
        )
    ],
    "sweep": [
        Case(
            (toy_step, [8.0], 3),
            ([[2], [4], [6]], [[4], [6], [8]]),
            "Start at the last week, hand each week's value on to the week before, and return both in calendar order.",
            (
                (([[6], [4], [2]], [[8], [6], [4]]), "Right, but last week first. Return them in calendar order."),
                (
                    ([[4], [3], [3.5]], [[8], [4], [3]]),
                    "You went forwards. A week's value needs the next week's first.",
                ),
                (([[4], [5], [6]], [[8], [8], [8]]), "Every week got the final value. Pass on the one just computed."),
            ),
        )
    ],
    "water_values": [
        Case(
            ([[0.0, 30.0, 50.0], [5.0, 25.0, 25.0]], [0.0, 100.0, 300.0]),
            [[0.3, 0.1], [0.2, 0]],
            "Divide the change in value by the change in volume, along the last axis.",
            (([[30, 20], [20, 0]], "That is GWh for a step of the grid. Divide by each step's hm³."),),
        )
    ],
    "backups_needed": [
        Case(
            (3, 10, 5, 2),
            26_000_000,
            "Count weeks × states × actions × inflows. Each reservoir multiplies the states, and the actions too.",
            ((93_600, "The reservoirs' volumes combine: three of 10 points make 10³ states, and not 30."),),
        )
    ],
    # 3. Policy search and forecasts
    "rmse": [
        Case(
            ([[10.0, 20.0], [30.0, 40.0]], [[13.0, 16.0], [30.0, 40.0]]),
            [2.1213, 2.8284],
            "Square the errors, average them over the years (axis 0), and take the root.",
            (
                ([4.5, 8], "That is the mean square, in (m³/s)². Take its root."),
                ([1.5, 2], "That is the mean size of the errors. Square them before you average."),
            ),
        )
    ],
    "paired_gap": [
        Case(
            ([101.0, 203.0, 301.0, 403.0], [100.0, 200.0, 300.0, 400.0]),
            (2, 1.1316),
            "Subtract episode by episode. The margin is 1.96 × the differences' std(ddof=1) / √episodes.",
            (
                ((2, 179.24), "That treats the two as unrelated. They met the same inflows: subtract them first."),
                ((2, 0.98), "Nearly: a sample's standard deviation needs ddof=1."),
                ((2, 2.2632), "That is the spread of one episode. Divide by the root of their number."),
            ),
        )
    ],
    # 4. Deep RL under constraints
    "gain": [
        Case(
            ([100.0, 100.0], [[50.0, 50.0], [50.0, 50.0]], [[60.0, 50.0], [50.0, 30.0]], [1.0, 0.5]),
            [110, 90],
            "Weigh each reservoir's change in volume by its value, sum over the reservoirs, and add the energy.",
            (
                ([90, 110], "The sign is wrong: water that is stored is a gain."),
                ([185, 165], "That pays for the same water again every week. Pay for its change."),
            ),
        )
    ],
    "soften": [
        Case(
            ([0.0, 0.1, 10.0, 10000.0], 10.0),
            [0, 0.099503, 6.9315, 69.088],
            "Take the logarithm of 1 + cost / knee, and scale it so that a small cost stays as it is.",
            (
                ([0, 0.0099503, 0.69315, 6.9088], "Multiply by the knee, so that a small cost keeps its size."),
                ([0, 0.1, 10, 10], "A cap makes every disaster equal, so nothing leads out of one. Use a logarithm."),
            ),
        )
    ],
    "share_broken": [
        Case(
            (
                [[[3.0, 0.0], [3.0, 6.0]], [[0.0, 4.0], [1.0, 4.0]], [[0.0, 0.0], [0.0, 9.0]], [[0.0] * 2] * 2],
                [2.0, 5.0],
            ),
            0.5,
            _ANY,
            (
                (0.75, "A breach within its tolerance does not count, and small ones do not add up."),
                (0.375, f"That is a share of weeks, or a mean over the constraints. {_ANY}"),
            ),
        )
    ],
    "on_frontier": [
        Case(
            ([8000.0, 7900.0, 7800.0, 7700.0], [0.9, 0.4, 0.5, 0.1]),
            [True, True, False, True],
            "A policy is beaten if another is at least as good on both counts, and better on one.",
            (
                ([False] * 4, "Each policy is being beaten by itself. The other must be strictly better on one count."),
                ([True, False, False, False], "Fewer broken years is better, while more energy is better."),
            ),
        ),
        Case(([8000.0, 7900.0], [0.4, 0.4]), [True, False], "With equal broken years, more energy wins."),
    ],
    # 5. Prices and water values
    "earned_price": [
        Case(
            ([[1.0, 3.0], [0.0, 4.0]], [[100.0, 200.0], [20.0, 50.0]]),
            112.5,
            "Add up each week's energy times its price, and divide by all the energy.",
            (
                (92.5, "That is the mean price. Weigh each week's price by its energy."),
                (225, "That is the income in a mean week. Divide the total income by the total energy."),
            ),
        )
    ],
    "lowest_cut": [
        Case(
            ([0.0, 10.0, 30.0], [[3.0, 2.0], [1.0, 1.5], [0.0, 0.5]], [6.0, 4.0]),
            (22, [1, 1.5]),
            "Work out every cut at these volumes. Return the lowest result, and that cut's row of slopes.",
            (
                ((32, [0, 0.5]), "Every cut lies above the value, so the lowest is the closest, not the highest."),
                ((22, [0, 0.5]), "Those are the smallest slopes. Take the slopes of the cut that is lowest here."),
            ),
        )
    ],
    "strike_price": [
        Case(
            ([0.15, 0.1], [0.1, 0.0], [0.4, 0.8]),
            [125, 125],
            "Divide the water value that a release loses by the energy that it makes, and convert the unit.",
            (
                ([0.125, 0.125], "That is in millions of NZD per GWh. A million per GWh is 1,000 per MWh."),
                ([375, 125], "The water is not gone: take off what it is worth in the lake below."),
            ),
        )
    ],
    "bid": [
        Case(
            ([0.0, 100.0, 110.0, 500.0], 100.0, 40.0, 50.0, 250.0),
            [50, 150, 200, 250],
            "The share of the way from least to most is a half at the strike, and rises by 1 over the width. Clip it.",
            (
                ([50, 50, 100, 250], "The strike is the middle of the band, and not its start."),
                ([-350, 150, 200, 2150], "Keep the flow between least and most, with np.clip."),
            ),
        )
    ],
    # 6. Learn from the operators
    "requested": [
        Case(
            ([-1.0, 0.0, 1.0], [8.0, 8.0, 4.0]),
            [0, 1, 4],
            "Move the action to run from 0 to 1, cube that, and multiply by the gate.",
            (([0, 4, 4], "That is a straight line, as on a river. A dam takes the cube of the share."),),
        )
    ],
    "kling_gupta": [
        Case(
            ([2.0, 4.0, 6.0], [1.0, 2.0, 3.0]),
            1 - 2**0.5,
            "Take 1 from the correlation and from both ratios, and then the root of the sum of their squares.",
            ((1 - 0.5**0.5, "The ratios are upside down: divide the simulated by the observed."),),
        ),
        Case(([3.0, 2.0, 1.0], [1.0, 2.0, 3.0]), -1, "The correlation is np.corrcoef(simulated, observed)[0, 1]."),
    ],
    "guard": [
        Case(
            ([0.1, 1.0, 3.0, 1.0, 1.0], 0.5, [-2.0, -2.0, -2.0, 3.0, 9.0], 2.0, 4.0),
            [0.5, 1, 2, 3, 4],
            "Cap the flow at the turbines, raise it to the least and the surplus, and cap it at the greatest.",
            (([0.5, 1, 2, 2, 2], "A surplus may pass the turbines by. Cap at the turbines first, and then raise."),),
        )
    ],
}
