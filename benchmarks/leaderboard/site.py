"""The board's page. It is one file that loads nothing, so any host can serve it."""

import base64
import io
import shlex
from typing import Any

from benchmarks.leaderboard import scatter, tables, task_words, tracks, year_plots
from benchmarks.leaderboard.host import TITLE, Host
from benchmarks.leaderboard.operators_bands import LAST_YEAR
from benchmarks.output.pages import render
from hydro_gym.dams.records import CREDIT
from hydro_gym.render.picture import draw_river
from hydro_gym.rivers.river import River
from hydro_gym.tasks import DAMS, STANDARD, SUITE, UNSEEN_DAMS, DamsTask, get_task, twin_id


def as_page(content: dict[str, Any], host: Host) -> str:
    """For the standings `content`. A task that waits for its first entry is shown too, unless it has been replaced."""
    parts = {part["task"]: part for part in content["tasks"]}
    ids = [id for id in host.ids if id in parts or id in (host.listed or SUITE)]
    ids.sort(key=lambda id: (id not in parts, id not in host.core))
    return render(
        "leaderboard/page.html",
        board=content,
        host=host,
        usual_title=TITLE,
        sections=[_section(host, id, parts.get(id)) for id in ids],
        folder=shlex.quote(host.folder.resolve().name),
        operators={"credit": CREDIT, "last_year": LAST_YEAR},
        scatter=scatter,
        depth=year_plots.DEPTH,
        tables=tables,
        tracks=tracks,
    )


def _section(host: Host, id: str, part: dict[str, Any] | None) -> dict[str, Any]:
    task = host.task(id)
    return {
        "id": id,
        "task": task,
        "part": part,
        "on_dams": isinstance(task, DamsTask),
        "summary": task_words.summary(task),
        "goal": task_words.goal(task),
        "rules": task_words.rules(task),
        "training": _training(host, id),
        "pictures": {river.name: _picture(river) for river in task.rivers[: None if part else 1]},
        "plots": year_plots.year_plots(task, part) if part else {},
        "shown": _shown_first(part) if part else 0,
    }


def _shown_first(part: dict[str, Any]) -> int:
    """The place, from 1, of the best entry that ran every episode and is not the baseline that is drawn beside it."""
    rows = enumerate(part["entries"], 1)
    return next((k for k, row in rows if row["name"] != part["baseline"]["name"] and not tables.slow(part, row)), 1)


def _training(host: Host, id: str) -> str:
    """The line that makes the environment to learn in. Shifts and unseen dams must stay a surprise."""
    if id in host.files:
        river = f"{host.folder.resolve().name}/{host.files[id]}"
        return f'gym.make("hydro_gym:{twin_id(STANDARD)}", river={river!r})'.replace("'", '"')
    known = DAMS if id == UNSEEN_DAMS else id if get_task(id).as_known() == get_task(id) else STANDARD
    return f'gym.make("hydro_gym:{twin_id(known)}")'


def _picture(river: River) -> dict[str, Any]:
    image, buffer = draw_river(river), io.BytesIO()
    image.quantize(64).save(buffer, "png")
    return {"src": f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}", "size": image.size}
