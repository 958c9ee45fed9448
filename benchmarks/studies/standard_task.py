"""Studies that train on the standard task, with seed 0."""

from collections.abc import Callable, Iterator

from benchmarks.comparison.measures import measure, paired
from benchmarks.output.pages import number, percent
from hydro_gym import Policy, load_model, load_policy, load_river, simulate
from optimizers.catalogue import VALIDATION_EPISODES, settings_for, train
from optimizers.common.problem import Problem, Stream

EPISODES = 300


def ablation(problem: Problem) -> Iterator[tuple[str, Policy]]:
    ideas = {
        "forecast": "the forecast",
        "second_set": "the second set",
        "hold": "the hold rule",
        "blocks": "the blocks",
    }
    for label, changes in {
        "all four ideas": {},
        **{f"without {idea}": {key: False} for key, idea in ideas.items()},
    }.items():
        yield label, train("linear-psr", problem, settings_for("linear-psr", "quick", {"restarts": 16, **changes}))


def grid(problem: Problem) -> Iterator[tuple[str, Policy]]:
    coarser = (train("sdp", problem, settings_for("sdp", "full", {"nodes": nodes})) for nodes in (700, 250))
    for policy in load_policy("sdp"), *coarser:
        yield " × ".join(map(str, policy.sizes)), policy  # type: ignore[attr-defined]


def race() -> str:
    """Both in this process, on the validation inflows of the shipped policies."""
    problem = Problem(load_river(), load_model(), validation_episodes=VALIDATION_EPISODES["full"])
    target = problem.validate(load_policy("ppo"))
    tenth = settings_for("ppo", "full", {"steps": settings_for("ppo", "full").steps // 10, "checks": 1})
    allowed = train("ppo", problem, tenth).about["timings"]["seconds"][-1]
    about = train("champion", problem, settings_for("champion", "quick", {"checks": 12})).about
    passed = [
        t for t, score in zip(about["timings"]["seconds"], about["history"]["scores"], strict=True) if score > target
    ]
    outcome = f"passes it after {passed[0]:.1f} s" if passed else "never passes it"
    return f"The shipped ppo scores {number(target)}. champion {outcome}; a tenth of ppo's steps take {allowed:.1f} s."


def print_table(study: Callable[[Problem], Iterator[tuple[str, Policy]]]) -> None:
    problem = Problem(load_river(), load_model())
    inflows, first = problem.episodes(Stream.TEST, EPISODES), None
    print("| | score | over the first row (95% interval) | C2 years broken |\n|---|---:|---:|---:|")
    for label, policy in study(problem):
        run = measure(simulate(policy, inflows))
        first = first or run
        gain = paired(run.episodes["score"], first.episodes["score"], problem.seed)
        change = (
            ""
            if run is first
            else "{} ({} to {})".format(*(number(x, 1, "+") for x in (gain["mean"], *gain["interval"])))
        )
        broken = percent(run.summary["constraints"]["C2"]["share_broken"])
        print(f"| {label} | {number(run.summary['score'])} | {change} | {broken} |", flush=True)
