import copy
import pickle
import runpy
import sys
from pathlib import Path

import gymnasium as gym
import imageio_ffmpeg
import numpy as np
import pytest
from PIL import Image

import hydro_gym
from hydro_gym.render import Renderer, canvas, describe_river, draw_river
from hydro_gym.render.layout import lay_out
from hydro_gym.rivers.river_file import river_to_dict

ID = "hydro_gym:HydroCascade-v0"
SHAPES = {"chain": lambda i: i - 1, "star": lambda i: 0, "binary": lambda i: (i - 1) // 2}


def tree(shape, size):
    """A river with long names, in which every site has a flow constraint that it cannot keep."""
    names = [f"Chute-à-l’Ours de la Grande Rivière {i}" for i in range(size)]
    lake = {"full": 50, "start": 0.5, "volumes": [0, 50], "heads": [9, 11]}
    station = {"share": 1 / size, "capacity": 5, "reference_head": 10, "design_flow": 60}
    sites = [
        {"name": name, "flows_to": names[SHAPES[shape](i)] if i else None, "reservoir": None if i % 3 == 1 else lake}
        | station
        for i, name in enumerate(names)
    ]
    rules = [{"name": f"k{i}", "kind": "min_flow", "site": n, "weight": 1, "minimum": 1e6} for i, n in enumerate(names)]
    return hydro_gym.load_river({"version": 1, "name": shape, "mean_inflow": 99, "sites": sites, "constraints": rules})


def started(mode, **kwargs):
    env = gym.make(ID, render_mode=mode, **kwargs)
    env.reset(seed=0)
    return env


def pixels(frame, colour):
    return int((frame == colour).all(axis=-1).sum())


@pytest.fixture
def info():
    """A quiet week on the standard river."""
    return started(None, inflows=np.full((1, 52), 300)).step([0, 0, 0])[-1]


@pytest.fixture
def pygame(monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    return pytest.importorskip("pygame")


@pytest.mark.parametrize(
    "river",
    ["romaine", "single", "branched", ("binary", 15), ("star", 7), *((shape, 200) for shape in SHAPES)],
    ids=str,
)
def test_any_tree_is_drawn_and_described(river):
    river = hydro_gym.load_river(river) if isinstance(river, str) else tree(*river)
    env = started("rgb_array", river=river)
    first = env.render()
    info = env.step(np.zeros(len(river.dams)))[-1]
    frame = env.render()
    assert frame.dtype == np.uint8 and frame.shape == first.shape and frame.shape[2] == 3 and (frame != first).any()
    assert frame.shape[0] % 2 == frame.shape[1] % 2 == 0 and max(frame.shape) < 4096
    assert draw_river(river).size == frame.shape[1::-1]
    for words in describe_river(river), Renderer(river, "ansi", 8).draw(1, info):
        assert all(site.name in words for site in river.sites)

    cells, joined = lay_out(river)
    assert len(set(cells)) == len(river.sites) and joined == (len(river.sites) < 200)
    for site, (column, _) in zip(river.sites[:-1] if joined else (), cells, strict=False):
        assert cells[river.index[site.flows_to]][0] == column + 1


@pytest.mark.parametrize(
    ("key", "colour"), [("volumes", canvas.WATER), ("turbined", canvas.TURBINED), ("spilled", canvas.SPILLED)]
)
def test_more_water_shows_as_more(info, key, colour):
    renderer = Renderer(hydro_gym.load_river(), "rgb_array", 8)
    for place in range(len(info[key])):
        only = np.arange(len(info[key])) == place
        low, high = (pixels(renderer.draw(1, info | {key: only * value}), colour) for value in (20.0, 450.0))
        assert high > low + 50


def test_a_river_without_constraints():
    river = hydro_gym.load_river(river_to_dict(hydro_gym.load_river("single")) | {"constraints": []})
    assert started("rgb_array", river=river).render().shape[0] < draw_river(hydro_gym.load_river("single")).height
    assert describe_river(river).endswith("No constraints.")


def test_the_week_shows(info):
    renderer = Renderer(hydro_gym.load_river(), "rgb_array", 8)
    assert len({renderer.draw(week, info).tobytes() for week in range(1, 53)}) == 52


@pytest.mark.parametrize(("place", "tolerance"), [(0, 2), (1, 2), (2, 5)])
def test_a_constraint_shows_as_broken_only_past_its_tolerance(info, place, tolerance):
    picture, words = (Renderer(hydro_gym.load_river(), mode, 8) for mode in ("rgb_array", "ansi"))
    for breach in tolerance, tolerance + 0.1:
        week = info | {"breaches": breach * np.eye(3)[place]}
        assert (pixels(picture.draw(45, week), canvas.BROKEN) > 0) == (breach > tolerance)
        assert (f"C{place + 1} broken" in words.draw(45, week)) == (breach > tolerance)


def test_text_gives_the_week_that_just_ran():
    env = started("ansi", inflows=np.full((2, 52), 300))
    assert "Week 1, January" in env.render() and "60%" in env.render()
    env.step([0, 0, 0])
    assert all(part in env.render() for part in ("Week 1,", "river flow 248 m³/s", "energy 137 GWh", "1,077"))
    for _ in range(51):
        env.step([0, 0, 0])[-1]["volumes"][:] = np.nan  # The caller owns `info`.
    assert "Week 52, December" in env.render()


def test_description_gives_the_numbers_and_the_constraints():
    lines = describe_river(hydro_gym.load_river()).splitlines()
    assert ["↑", "R2", "17.0%", "640", "156", "453", "1,780", "0", "95%"] in [line.split() for line in lines]
    assert "200 m³/s in weeks 23–27, 42, 46; 265 m³/s in weeks 43–45" in lines[-3]
    assert "35 m³/s" in lines[-2] and "R2 volume at least 1,360 hm³" in lines[-1]
    assert "├─ Juniper" in describe_river(hydro_gym.load_river("branched"))


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_vector_renders_as_single_environments_do(mode):
    kwargs = {"num_envs": 2, "inflows": np.full((1, 52), 300), "render_mode": "ansi"}
    native = gym.make_vec(ID, autoreset_mode=mode, **kwargs)
    looped = gym.make_vec(ID, vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode}, **kwargs)
    for envs in native, looped:
        envs.reset(options={"week": 49})
    for week in range(8):
        for envs in native, looped:
            envs.step(np.array([[0.5] * 3, [-1] * 3]))
            if week == 1:
                envs.reset(options={"reset_mask": np.array([True, False]), "week": 10})
        assert native.render() == looped.render()


def test_a_window_shows_the_frame_and_copies_leave_it_behind(pygame):
    env, twin = started("human"), started("rgb_array")
    for each in env, twin:
        each.step([0, 0, 0])
    assert np.array_equal(pygame.surfarray.array3d(pygame.display.get_surface()).swapaxes(0, 1), twin.render())
    for clone in copy.deepcopy(env), pickle.loads(pickle.dumps(env)):
        assert clone.render() is None
        clone.close()
    env.step([0, 0, 0])
    pygame.event.post(pygame.event.Event(pygame.QUIT))
    env.step([0, 0, 0])
    env.step([0, 0, 0])
    assert pygame.display.get_surface() is None
    env.close()
    env.close()


def test_only_the_window_needs_pygame(monkeypatch):
    monkeypatch.setitem(sys.modules, "pygame", None)
    assert started("rgb_array").render().ndim == 3
    with pytest.raises(gym.error.DependencyNotInstalled, match="pip install pygame-ce"):
        started("human")


def test_rendering_without_a_mode_says_what_to_pass():
    with pytest.warns(UserWarning, match="render_mode"):
        assert started(None).unwrapped.render() is None


def test_record_video(tmp_path):
    env = gym.wrappers.RecordVideo(gym.make(ID, render_mode="rgb_array"), str(tmp_path / "video"), disable_logger=True)
    env.reset(seed=0)
    for _ in range(5):
        env.step([0, 0, 0])
    shape = env.unwrapped.render().shape
    env.close()
    about, *frames = imageio_ffmpeg.read_frames(str(next(tmp_path.glob("video/*.mp4"))))
    assert about["size"] == shape[1::-1] and len(frames) == 6


def test_the_animation_example(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["animation.py", str(tmp_path / "year.gif")])
    runpy.run_path(str(Path(__file__).parents[3] / "examples" / "animation.py"), run_name="__main__")
    with Image.open(tmp_path / "year.gif") as gif:
        assert gif.n_frames == 52
    assert (tmp_path / "year.gif").stat().st_size < 600_000
