"""`train` and `evaluate`."""

import csv
import io
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from benchmarks.cli import options
from benchmarks.output.progress import bar, say
from hydro_gym.base.errors import InputError
from hydro_gym.base.files import check_writable, write_file

if TYPE_CHECKING:
    from hydro_gym.evaluation.protocol import Evaluation
    from hydro_gym.evaluation.run import Run


@options.with_options
def train(
    method: Annotated[
        str,
        Argument(help="rule, linear, linear-psr, cma-psr, ppo, sac, dp, sdp, mpc, sddp, champion or champion-strict."),
    ],
    *,
    out: Annotated[Path, Option(metavar="FILE", help="The policy file to write (.npz).")],
    budget: options.Budget = "quick",
    seed: options.Seed = 0,
    river_name: Annotated[
        str | None, Option("--river", metavar="RIVER", help="A shipped river's name (romaine), or a TOML file.")
    ] = None,
    task_name: Annotated[
        str | None,
        Option("--task", metavar="ID", help="A task of the suite. HydroDams-v0 takes rule, champion or ppo."),
    ] = None,
    dams: Annotated[
        str | None, Option(metavar="A,B", help="Train one policy on these dams: shipped names, or TOML files.")
    ] = None,
    held_out: Annotated[
        str | None, Option("--hold-out", metavar="A,B", help="Keep these dams out of training, and validate on them.")
    ] = None,
    inflows: options.Inflows = None,
    record_path: options.RecordPath = None,
    kind: options.ModelKind = None,
    changes: Annotated[list[str] | None, Option("--set", metavar="NAME=VALUE", help="Change a setting.")] = None,
    overwrite: options.Overwrite = False,
    running: options.Running,
    reading: options.Reading,
) -> None:
    """Train one method on generated years. A record is only fitted, never trained on."""
    from hydro_gym.rivers.river_file import load_river
    from hydro_gym.tasks import DAMS, UNSEEN_DAMS, get_task, task_id
    from optimizers import catalogue
    from optimizers.common.dams_problem import ONLY_SCORE, AnyProblem, DamsProblem
    from optimizers.common.problem import Problem

    if malformed := [change for change in changes or [] if "=" not in change]:
        raise InputError(f"--set takes NAME=VALUE, as in restarts=10, not {malformed[0]!r}.")
    if inflows and record_path:
        raise InputError("--inflows and --record each give the model to train on. Choose one.")
    id = task_id(task_name) if task_name is not None else None if dams is None and held_out is None else DAMS
    if id == UNSEEN_DAMS:
        raise InputError(f"{ONLY_SCORE} Train with --task {DAMS}, and then run `hydro-gym evaluate FILE --task {id}`.")
    if id and (river_name or inflows or record_path or kind):
        raise InputError(
            "--task and --dams bring their own inflows. Leave out --river, --inflows, --record and --model."
        )
    if id != DAMS and (dams, held_out) != (None, None):
        raise InputError(f"--dams and --hold-out are for --task {DAMS}, and {id} has one river.")
    changed = dict(change.split("=", 1) for change in changes or [])
    settings = catalogue.settings_for(method, budget, changed, on_dams=id == DAMS)
    check_writable(out, overwrite)
    river, episodes = None if id else load_river(river_name or "romaine"), catalogue.VALIDATION_EPISODES[budget]
    record = reading.read(record_path, river)
    if river:
        problem: AnyProblem = Problem(river, options.choose_model(river, record, kind, inflows), seed, episodes)
    elif (task := get_task(str(id))).id == DAMS:
        problem = DamsProblem(task.rivers if dams is None else _listed(dams), seed, episodes, _listed(held_out or ""))
    else:
        problem = Problem(task.river, task.known, seed, episodes)
    with running.store(out.with_name(f"{out.name}.resume"), overwrite) as store:
        with running.executor() as executor, bar(method) as progress:
            policy = catalogue.train(method, problem, settings, progress=progress, executor=executor, store=store)
        policy.save(out, overwrite=overwrite)
    print(policy.describe())
    found = policy.about["validation_score"]
    if isinstance(problem, DamsProblem):
        score = f"{found:.2f} points{' on the dams held out' * bool(problem.held_out)}"
    else:
        score = f"{found:,.{problem.river.decimals}f} {problem.river.unit} a year"
    print(f"Score on the validation inflows: {score}. Saved as {out}.")


def _listed(names: str) -> list[str]:
    return [name.strip() for name in names.split(",") if name.strip()]


@options.with_options
def evaluate(
    policy_name: Annotated[
        str, Argument(metavar="POLICY", help="A shipped policy's name, a policy file or an ONNX model.")
    ],
    *,
    task: options.TaskId = None,
    record_path: options.RecordPath = None,
    prices_path: options.PricesPath = None,
    river_name: Annotated[
        str | None, Option("--river", metavar="RIVER", help="The river whose shipped policy it is, or to check it by.")
    ] = None,
    inflows: options.Inflows = None,
    seed: Annotated[int | None, Option(min=0, help="Of the generated years; with --task, a private seed.")] = None,
    trace: Annotated[Path | None, Option(metavar="FILE", help="Write every week as CSV.")] = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
    forecasting: options.Forecasting,
    reading: options.Reading,
) -> None:
    """Score a policy on a record, on the test inflows of --task, or else on held-out generated years."""
    from benchmarks.comparison.measures import EFFORTS, estimate
    from benchmarks.output.text import summary_text
    from hydro_gym.evaluation.protocol import normalised, run_protocol
    from hydro_gym.evaluation.resolve import Stated, open_policy, resolve
    from hydro_gym.evaluation.simulation import run_agent
    from hydro_gym.inflows.catalogue import default_model, model_for
    from hydro_gym.policies import Policy
    from hydro_gym.rivers.river_file import load_river
    from hydro_gym.tasks import DamsTask, get_task
    from optimizers.common.problem import Problem, Stream

    if inflows and record_path:
        raise InputError("--inflows and --record each give the inflows to score on. Choose one.")
    if task and river_name and not isinstance(get_task(task), DamsTask):
        raise InputError("--task and --river each give the river. Choose one.")
    if trace:
        check_writable(trace, overwrite)
    stated = Stated(task, sight=forecasting.sight(), river=load_river(river_name) if river_name else None)
    policy, (agent, found) = open_policy(policy_name, stated), resolve(policy_name, stated)
    about = policy.describe() if isinstance(policy, Policy) else _describe_model(bool(policy.label), task)
    river, effort = found.rivers[0], EFFORTS["quick"]
    if len(found.rivers) > 1 and (record_path or inflows or trace):
        raise InputError("--record, --inflows and --trace are for one dam. Name it, as in --river norfork.")
    record = reading.read(record_path, river)
    prices = options.read_prices(river, record, prices_path)
    if len(found.rivers) > 1:
        result = normalised(run_protocol(agent, found, found.test_episodes(seed)), found, seed)
        return _tell_of_dams(result, about, as_json)
    if record:
        run = run_agent(agent, found, record, prices)
        where = f"the {len(record.years)} complete years of {record.name}"
    elif task and not (inflows or river_name):
        run = run_agent(agent, found, found.test_episodes(seed)[: found.few if agent.slow else found.episodes])
        where = f"the {run.episodes:,} {'public' if seed is None else 'private'} test episodes of {found.id}"
    else:
        on_dam = isinstance(found, DamsTask)
        model = model_for(river, inflows) if inflows or on_dam or found.known == default_model(river) else found.known
        if isinstance(policy, Policy) and not on_dam and policy.about.get("inflows", model.source) != model.source:
            say(f"warning: The policy was trained on other inflows ({policy.about['inflows']}); see --inflows.")
        count = effort.few_on(river) if agent.slow else effort.episodes
        run = run_agent(agent, found, Problem(river, model, seed or 0).replay(Stream.TEST, effort.episodes)[:count])
        where = f"{run.episodes} generated episodes of {run.years} years"
    summary = run.summary() | ({} if record else {"interval": estimate(run.scores, seed or 0)["interval"]})
    if trace:
        write_file(trace, _as_csv(run), overwrite=overwrite)
    if as_json:
        options.print_json(summary)
    else:
        print(f"{about}\n\nOn {where}:\n{summary_text(summary, run.river)}")


def _tell_of_dams(result: "Evaluation", about: str, as_json: bool) -> None:
    from benchmarks.output.text import table

    if as_json:
        long = "scores", "incomes", "costs", "broken", "profile", "dam_profiles"
        return options.print_json({key: value for key, value in result.to_dict().items() if key not in long})
    rows = [["dam", "points"], *([name, f"{score:.2f}"] for name, score in result.dams.items())]
    print(f"{about}\n\n{table(rows)}\n\n{result}")


def _describe_model(labelled: bool, task: str | None) -> str:
    from hydro_gym.tasks import is_twin

    if labelled:
        return "An exported agent, with its wrappers inside it."
    if is_twin(task):
        return "An ONNX model, run through the twin's wrappers."
    return "An ONNX model, run with no wrappers. If it was trained on a twin, pass the twin's id as --task."


def _as_csv(run: "Run") -> str:
    """Every heading starts with a word of ours, so that no site's name can be taken for a formula."""
    table, text = run.table(), io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(table)
    writer.writerows(
        zip(
            *(column.round(5 + max(run.river.decimals, run.river.flow_decimals)).tolist() for column in table.values()),
            strict=True,
        )
    )
    return text.getvalue()
