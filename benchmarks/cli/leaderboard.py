"""`leaderboard add`, `verify` and `build`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from benchmarks.cli import options
from benchmarks.output.progress import bar, say
from hydro_gym.base.errors import InputError

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Keep a board of scores that it computes itself.")

Board = Annotated[Path, Option(metavar="DIR", help="The board's folder.")]
PrivateSeed = Annotated[
    str | None,
    Option(
        "--seed", metavar="SECRET", help="Rank on the private test inflows that this text gives. It is never stored."
    ),
]
Seconds = Annotated[
    int, Option("--time-limit", min=1, max=86_400, metavar="SECONDS", help="Processor time for one policy's episodes.")
]
SECONDS = 300
SHORTEST_SECRET = 16


@app.command()
@options.with_options
def add(
    name: Annotated[str, Argument(help="The entry's name.")],
    policies: Annotated[
        list[str],
        Argument(metavar="POLICY...", help="Policy files, ONNX models or shipped names: one for each training seed."),
    ],
    *,
    board: Board,
    task: Annotated[
        str | None,
        Option(
            metavar="ID",
            help="One of the board's tasks; by default, the policy's own. A twin's id gives another tool's ONNX model "
            "the twin's wrappers.",
        ),
    ] = None,
    notes: Annotated[str, Option(metavar="TEXT", help="What the method is.")] = "",
    cost: Annotated[str, Option(metavar="TEXT", help="What training took, in steps, time and hardware.")] = "",
    steps: Annotated[
        list[str] | None,
        Option(metavar="RECORD|N", help="Training steps, by your word: once for each policy, or one number for all."),
    ] = None,
    model_free: Annotated[
        bool, Option("--model-free", help="Declare that it learnt from those steps alone, for the tracks by steps.")
    ] = False,
    dataset: Annotated[
        str | None,
        Option(metavar="NAME", help="Declare that it learnt from this dataset alone, for the offline track."),
    ] = None,
    forecasting: options.Forecasting,
    seconds: Seconds = SECONDS,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the task's entry of this name.")] = False,
    as_json: options.Json = False,
) -> None:
    """Score a policy, and store it as an entry. A file that is refused leaves the board as it was."""
    from benchmarks.leaderboard import board as boards
    from benchmarks.leaderboard import tracks
    from benchmarks.leaderboard.host import read_host
    from benchmarks.leaderboard.scale import anchors_of
    from benchmarks.leaderboard.tables import per_year
    from benchmarks.output.pages import number
    from hydro_gym.referee import Limits
    from hydro_gym.statistics import interquartile_mean

    limits, sight = Limits(seconds=seconds), forecasting.sight()
    with bar("scoring") as progress:
        entry = boards.add(
            board,
            name,
            policies,
            task,
            notes=notes,
            training_cost=cost,
            overwrite=overwrite,
            limits=limits,
            sight=sight,
            steps=steps or (),
            model_free=model_free,
            dataset=dataset,
            progress=progress,
        )
    score, (seeds, episodes), ours = (
        interquartile_mean(entry.scores),
        entry.scores.shape,
        read_host(board).task(entry.task),
    )
    normalised, unit = anchors_of(ours).normalise(score, episodes), ours.unit
    folder, left_out = boards.entry_folder(board, entry.task, name), tracks.left_out(entry, ours)
    entered = [track for track in tracks.TITLES if track not in left_out]
    if as_json:
        figures = {"score": score, "normalised": normalised, "episodes": episodes, "seeds": seeds}
        more = {"forecast": str(entry.seen), "unit": unit, "tracks": ["open", *entered], "left_out": left_out}
        options.print_json({"name": name, "task": entry.task, **figures, **more, "folder": str(folder)})
        return
    over = f"{episodes:,} episodes" + f" and {seeds} training seeds" * (seeds > 1)
    scores = f"{number(score, ours.decimals)} {per_year(unit)}"
    print(f"{name} scores {scores} on {entry.task} (normalised {number(normalised, 1)}), over {over}.")
    if seeds < tracks.METHOD_SEEDS:
        print(f"A method takes {tracks.METHOD_SEEDS} seeds to judge, so the board's intervals are of these files only.")
    if entry.seen and entry.seen.forecast:
        print(f"Its forecast is listed as: {entry.seen}.")
    if episodes < ours.episodes:
        print("It is slow, so it ran the first episodes only. The board places it by those, with no interval.")
    print(f"Its tracks: {'; '.join(['open', *(tracks.TITLES[track] for track in entered)])}.")
    for track, reason in left_out.items():
        if track == tracks.SAFE or (steps and track in tracks.STEP_LIMITS):
            print(f"Not {tracks.TITLES[track]}: {reason}.")
    print(f"Stored in {folder}.")


@app.command()
def verify(
    *,
    board: Board,
    task: Annotated[str | None, Option(metavar="ID", help="Only this task's entries.")] = None,
    seed: PrivateSeed = None,
    rounding: Annotated[
        bool, Option("--allow-rounding", help="Allow for entries that were scored on another kind of processor.")
    ] = False,
    seconds: Seconds = SECONDS,
) -> None:
    """Score every entry again, and exit with 1 on any difference. With --seed, then print the final ranking."""
    from benchmarks.leaderboard import audit
    from benchmarks.leaderboard.board import entry_folders
    from benchmarks.leaderboard.host import read_host
    from benchmarks.leaderboard.standings import standings
    from benchmarks.leaderboard.tables import as_text
    from hydro_gym.referee import Limits, printable

    check_seed(seed)
    read_host(board)  # A fault in that file is no entry's.
    limits, folders, failed = Limits(seconds=seconds), entry_folders(board, task), 0
    for folder in folders:
        fault = audit.verify(folder, audit.ROUNDING if rounding else audit.EXACT, limits)
        failed += fault is not None
        label = f"{folder.parent.name}/{folder.name}"
        print(printable(f"FAILED {label}: {fault}" if fault else f"ok     {label}"), flush=True)
    print(f"{len(folders) - failed} of {len(folders)} entries verified.")
    if failed:
        raise typer.Exit(1)
    if seed is not None:
        print("\n" + as_text(standings(board, task, seed, limits)))


@app.command()
def build(
    *,
    board: Board,
    out: Annotated[Path | None, Option(metavar="DIR", help="Where to write; by default, the board's folder.")] = None,
    seed: PrivateSeed = None,
    seconds: Seconds = SECONDS,
) -> None:
    """Write leaderboard.json, leaderboard.csv and index.html. With --seed, they give the final ranking."""
    from benchmarks.leaderboard.host import read_host
    from benchmarks.leaderboard.standings import FILES, check_replaceable, publish, standings
    from benchmarks.leaderboard.tables import as_text
    from hydro_gym.referee import Limits

    check_seed(seed)
    check_replaceable(out or board)
    content = standings(board, None, seed, Limits(seconds=seconds))
    publish(content, read_host(board), out or board)
    print(f"{as_text(content)}\n\nWrote {', '.join(FILES)} in {out or board}.")


def check_seed(seed: str | None) -> None:
    if seed is not None and not seed.strip():  # as from a variable that was never set
        raise InputError("--seed is empty. Give a secret text, or leave it out for the public inflows.")
    if seed is not None and len(seed) < SHORTEST_SECRET:
        say(f"warning: A short seed can be found by trial. Use {SHORTEST_SECRET} random characters or more.")
