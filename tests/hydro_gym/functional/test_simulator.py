import copy
import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings

from hydro_gym import InputError, load_river
from hydro_gym.functional import Simulator, make_gymnax
from hydro_gym.rivers.river_file import river_to_dict
from hydro_gym.simulator.score import score
from tests.strategies import any_rivers, random_scheme

RIVERS = ["romaine", "single", "branched", "waitaki", "new-zealand"]


def close(ours, theirs, tolerance=1e-9):
    assert np.shape(ours) == np.shape(theirs)
    np.testing.assert_allclose(np.asarray(ours), theirs, rtol=tolerance, atol=tolerance)


def check_against_environment(simulator, river, weeks):
    """From random weeks and volumes, with some actions out of range."""
    rng = np.random.default_rng(0)
    envs = gym.make_vec("HydroCascade-v0", 8, river=river, start_week="random", start_volumes="random")
    seen, begun = envs.reset(seed=0)
    first = state = simulator.initial(week=begun["start_week"], volumes=begun["start_volumes"], dtype="float64")
    close(simulator.observe(state), seen, 1e-6)
    for _ in range(weeks):
        action = rng.uniform(-1.3, 1.3, envs.action_space.shape)
        seen, reward, _, _, info = envs.step(action)
        state, *ours = simulator.step(state, action, info.get("inflows", info["inflow"]), info.get("price"))
        close(ours[0], seen, 1e-6)  # The environment's has 32 bits.
        close(ours[1], reward)
        assert set(ours[2]) == {key for key in info if not key.startswith(("_", "start_"))}
        for key, value in ours[2].items():
            close(value, info[key])
    river = load_river(river)
    gained = score(river, 0, info["volumes"], 1) - score(river, 0, begun["start_volumes"], 1)
    close(simulator.water_worth(state) - simulator.water_worth(first), gained)


@pytest.mark.parametrize("river", RIVERS)
@pytest.mark.parametrize("backend", ["numpy", "torch"])
def test_it_equals_the_environment(river, backend):
    pytest.importorskip(backend)
    check_against_environment(Simulator(river, backend), river, 54 if backend == "numpy" else 14)


def test_it_equals_the_environment_in_jax(jax64):
    check_against_environment(Simulator("new-zealand", "jax"), "new-zealand", 3)


@settings(max_examples=15)
@given(any_rivers())
def test_it_equals_the_environment_on_any_river(river):
    check_against_environment(Simulator(river), river, 12)


def test_the_model_pages_values():
    simulator = Simulator()
    state, _, reward, info = simulator.step(simulator.initial(), [0, 0, 0], 300)
    close(
        [reward, info["river_flow"], *state.volumes],
        [136.555508, 248.167514, 1076.991122, 385.108528, 1697.448638],
        1e-8,
    )
    assert state.week == 2


@pytest.mark.parametrize("name", ["romaine", "waitaki"])
def test_other_figures_are_those_of_an_edited_river(name):
    rng, content = np.random.default_rng(0), river_to_dict(load_river(name))
    for site in content["sites"]:
        for field, least in {"capacity": 0.7, "design_flow": 1.1, "gate": 0.7, "mw_per_m3s": 1.1}.items():
            if site.get(field):
                site[field] *= rng.uniform(least, least + 0.2)
        if site["reservoir"]:
            site["reservoir"]["full"] *= rng.uniform(0.85, 0.95)
    for rule in content["constraints"]:
        rule["weight"] *= rng.uniform(0.5, 2)
    edited = Simulator(content)
    changed = Simulator(name).with_figures(**edited.figures)
    close(changed.initial().volumes, edited.river.start_volumes)
    envs = gym.make_vec("HydroCascade-v0", 8, river=content)
    state, _ = changed.initial(8), envs.reset(seed=0)
    for _ in range(52):
        action = rng.uniform(-1, 1.2, envs.action_space.shape)
        seen, reward, _, _, info = envs.step(action)
        state, observation, ours, _ = changed.step(
            state, action, info.get("inflows", info["inflow"]), info.get("price")
        )
        close(ours, reward)
        close(state.volumes, info["volumes"])
        close(observation[:, : 6 + action.shape[1]], seen[:, : 6 + action.shape[1]], 1e-6)
    close(changed.water_worth(state), state.volumes @ edited.river.water_values)


def test_batch_axes_cross_and_no_input_changes():
    rng, plain = np.random.default_rng(0), Simulator()
    full, action = plain.figures["full"] * rng.uniform(0.8, 1.2, (2, 1, 1, 3)), rng.uniform(-1, 1, (4, 1, 3))
    simulator, inflow = plain.with_figures(full=full), rng.uniform(0, 2000, 5)
    state = simulator.initial((2, 4, 5), week=45)
    before = copy.deepcopy((state, action, inflow, full))
    results = simulator.step(state, action, inflow)
    np.testing.assert_equal((state, action, inflow, full), before)
    close(plain.figures["full"], [1762, 475, 1780])
    one = pickle.loads(pickle.dumps(plain.with_figures(full=full[1, 0, 0])))
    alone = one.step(one.initial(week=45), action[2, 0], inflow[3])
    for many, single in zip(*([*each[0], *each[1:3], *each[3].values()] for each in (results, alone)), strict=True):
        close(many[1, 2, 3], single)


def problem(river, weeks=5):
    """All that a run can be differentiated by, and its first week."""
    rng, simulator = np.random.default_rng(1), Simulator(river)
    river = simulator.river
    inflows, prices = simulator.draw(rng, 1)
    # Two stations in a row with the very same design flow, as on the Waitaki, stand on a kink.
    inputs = {name: each * rng.uniform(0.98, 1.02, len(each)) for name, each in simulator.figures.items()}
    inputs["inflow"] = inflows[:weeks, 0] + 1
    inputs["volumes"] = rng.uniform(river.dead_volumes, inputs["full"])
    inputs["action"] = rng.uniform(-0.95, 0.95, (weeks, len(river.dams)))
    last = [rule.window[-1] for rule in river.constraints if rule.kind == "steady_flow"] or [20]
    return inputs | ({} if prices is None else {"price": prices[:weeks, 0] + 1}), (last[0] - 3) % 52 + 1


def loop(week, state, rows):
    gains = []
    for row in zip(*rows, strict=True):
        state, gain = week(state, row)
        gains.append(gain)
    return state, gains


def worth(simulator, inputs, first_week, scan=loop):
    """A sum of the rewards, the observations and the water left."""
    simulator = simulator.with_figures(**{name: inputs[name] for name in simulator.figures})

    def week(state, row):
        state, observation, reward, _ = simulator.step(state, *row)
        return state, reward + observation.sum(-1)

    state = simulator.initial(week=first_week, volumes=inputs["volumes"])
    state, gains = scan(week, state, [inputs[name] for name in ("action", "inflow", "price") if name in inputs])
    return sum(gains) + simulator.water_worth(state)


def check_gradients(river, inputs, first_week, gradients):
    """Along a random direction for each input, by central differences in NumPy."""
    rng, simulator = np.random.default_rng(2), Simulator(river)
    for name, value in inputs.items():
        move = 1e-6 * value * rng.normal(size=value.shape)
        up, down = (worth(simulator, inputs | {name: value + each}, first_week) for each in (move, -move))
        found = (np.asarray(gradients[name]) * move).sum()
        assert found == pytest.approx((up - down) / 2, rel=1e-5, abs=1e-14 * abs(up)), name


def torch_gradients(torch, river, inputs, first_week):
    tensors = {name: torch.tensor(value, requires_grad=True) for name, value in inputs.items()}
    total = worth(Simulator(river, "torch"), tensors, first_week)
    return dict(zip(tensors, torch.autograd.grad(total, [*tensors.values()], materialize_grads=True), strict=True))


@pytest.mark.parametrize("river", ["romaine", "waitaki", "new-zealand", 1, 2, 3, 4])
def test_torch_gradients_equal_finite_differences(river, torch):
    river = random_scheme(np.random.default_rng(river)) if isinstance(river, int) else river
    inputs, first_week = problem(river)
    check_gradients(river, inputs, first_week, torch_gradients(torch, river, inputs, first_week))


def edges(inputs):
    """Empty and dry, full and in flood, and exactly at a least volume; with the gates shut, and wide open."""
    for volumes, inflow in (0 * inputs["full"], 0), (inputs["full"], 3000), (np.array([0, 0, 1360.0]), 0):
        for action in -1.0, 1.0:
            rows = {"action": 0 * inputs["action"] + action, "inflow": 0 * inputs["inflow"] + inflow}
            yield inputs | rows | {"volumes": volumes}


def test_jax_gradients_under_scan_and_vmap_and_at_the_edges(jax64, torch):
    simulator, (inputs, first_week) = Simulator("romaine", "jax"), problem("romaine")
    cases = [inputs, *edges(inputs)]
    run = jax64.jit(jax64.vmap(jax64.value_and_grad(lambda each: worth(simulator, each, first_week, jax64.lax.scan))))
    values, gradients = jax64.device_get(run({name: np.array([case[name] for case in cases]) for name in inputs}))
    close(values, [worth(Simulator(), case, first_week) for case in cases])
    check_gradients("romaine", inputs, first_week, {name: each[0] for name, each in gradients.items()})
    assert all(np.isfinite(each).all() for each in gradients.values())
    for case in cases:
        assert all(each.isfinite().all() for each in torch_gradients(torch, "romaine", case, first_week).values())


def test_a_breach_of_exactly_zero_and_a_shut_gate_have_gradients(torch):
    simulator = Simulator("romaine", "torch")
    volumes = torch.tensor([1000, 300, 1360.0], dtype=torch.float64, requires_grad=True)
    action = torch.full((3,), -1.0, requires_grad=True)
    state, _, _, info = simulator.step(simulator.initial(volumes=volumes), action, 0)
    assert state.volumes[2] == 1360  # C3's very limit
    assert not torch.autograd.grad(info["cost_C3"], volumes, retain_graph=True)[0].any()
    assert (torch.autograd.grad(info["energy"], action)[0] > 0).all()


def leaves(results):
    state, observation, reward, info = results
    return [*state[1:], observation, reward, *info.values()]


@pytest.mark.parametrize("backend", ["numpy", "torch", "jax"])
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_precision_is_kept(backend, dtype, request):
    library = request.getfixturevalue({"jax": "jax64"}.get(backend, backend)) if backend != "numpy" else np
    simulator = Simulator("waitaki", backend).with_figures(weight=[1, 2])

    def run():
        return simulator.step(simulator.initial(2, dtype=dtype), [0, 0, 0], [100.0] * 6, 80.0)

    results = library.eval_shape(run) if backend == "jax" else run()
    assert {str(each.dtype).removeprefix("torch.") for each in leaves(results)} == {dtype}


def test_torch_follows_its_tensors_device_and_not_numpys_precision(torch):
    simulator = Simulator("romaine", "torch")
    results = simulator.step(simulator.initial(), torch.zeros(4, 3, device="meta"), np.full(4, 300.0))
    assert {(each.device.type, each.dtype) for each in leaves(results)} == {("meta", torch.float32)}
    assert {each.device.type for each in simulator.initial(device="meta")} == {"meta"}


def test_32_bits_stay_near_64_and_a_nan_comes_out():
    simulator, rng = Simulator(), np.random.default_rng(0)
    narrow, wide = simulator.initial(8, dtype="float32"), simulator.initial(8)
    for inflow in np.float32(simulator.draw(rng, 8, 2)[0]):
        action = np.float32(rng.uniform(-1, 1, (8, 3)))
        narrow, wide = (simulator.step(state, action, inflow)[0] for state in (narrow, wide))
    assert narrow.volumes.dtype == np.float32 and np.abs(narrow.volumes - wide.volumes).max() < 0.02
    for action, inflow in ([np.nan, 0, 0], 300), ([0, 0, 0], np.nan):
        assert np.isnan(simulator.step(simulator.initial(), action, inflow)[2])


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda s: Simulator(backend="pytorch"), "Did you mean 'torch'"),
        (lambda s: s.step(s.initial(), [0, 0], 300), r"action must have the shape \(…, 3\).*R4, R3, R2"),
        (lambda s: s.step(s.initial(), "open", 300), "action must be numbers"),
        (lambda s: s.step(s.initial(), [0, 0, 0], None), "inflow must be numbers"),
        (lambda s: s.step(s.initial(4), np.zeros((5, 3)), 300), "do not fit together"),
        (lambda s: s.step(s.initial(4), np.zeros((4, 3)), np.ones((4, 1))), r"inflow \(4, 1\)"),
        (lambda s: s.step(s.observe(s.initial()), [0, 0, 0], 300), "must be a State"),
        (lambda s: s.step(Simulator("single").initial(), [0, 0, 0], 300), "volumes must have the shape"),
        (lambda s: s.step(s.initial(), [0, 0, 0], 300, 50), "leave price= out"),
        (lambda s: (w := Simulator("waitaki")).step(w.initial(), [0, 0, 0], np.ones(6)), "pass price="),
        (lambda s: (w := Simulator("waitaki")).step(w.initial(), [0, 0, 0], 300, 50), "Lake_Pukaki"),
        (lambda s: s.initial(week=0), "from 1 to 52"),
        (lambda s: s.initial(week=1.5), "from 1 to 52"),
        (lambda s: s.initial(volumes=[1, 500, 1]), "volumes are in hm³"),
        (lambda s: s.initial(device="cuda"), "cannot use the device"),
        (lambda s: s.initial(dtype="float16"), "overflow"),
        (lambda s: s.with_figures(capacities=[1] * 4), "Did you mean 'capacity'"),
        (lambda s: s.with_figures(full=[1, 2]), "full must have the shape"),
        (lambda s: s.with_figures(design_flow=[1, 0, 1, 1]), "above 0"),
        (lambda s: Simulator("waitaki").with_figures(capacity=np.ones(10)), "where the river has 0"),
        (lambda s: s.draw(0, 4), "default_rng"),
    ],
)
def test_bad_input(call, said):
    with pytest.raises(InputError, match=said):
        call(Simulator())


def test_64_bits_are_not_silently_lost(jax):
    with pytest.raises(InputError, match="jax_enable_x64"):
        Simulator(backend="jax").initial(dtype="float64")


def test_a_missing_library_is_named(monkeypatch):
    for module in "jax.numpy", "torch":
        monkeypatch.setitem(sys.modules, module, None)
    for call, extra in (make_gymnax, "jax"), (lambda: Simulator(backend="torch"), "rl"):
        with pytest.raises(InputError, match=rf"hydro-gym\[{extra}\]"):
            call()


def test_importing_loads_neither_library():
    program = "import sys, hydro_gym.functional as f; f.Simulator().initial(); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout.split()
    assert "hydro_gym.functional" in modules and not {"jax", "torch"} & set(modules)
