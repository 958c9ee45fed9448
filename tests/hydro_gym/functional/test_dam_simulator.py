import pickle

import gymnasium as gym
import numpy as np
import pytest

import hydro_gym
from hydro_gym import InputError
from hydro_gym.dams import TRAIN, UNSEEN
from hydro_gym.functional import DamSimulator, Simulator
from hydro_gym.inflows.catalogue import default_model
from tests.hydro_gym.functional.other_dams import OTHERS

MIXED = [*OTHERS, "glen-canyon", "kingsley", "wanship"]


def close(ours, theirs, tolerance=1e-9):
    assert np.shape(ours) == np.shape(theirs)
    np.testing.assert_allclose(np.asarray(ours), theirs, rtol=tolerance, atol=tolerance)


@pytest.mark.parametrize(
    ("backend", "dams", "weeks"),
    [
        ("numpy", TRAIN + UNSEEN, 54),
        ("numpy", MIXED, 54),
        ("numpy", MIXED[::-1], 5),
        ("numpy", OTHERS[:1], 5),
        ("torch", MIXED, 8),
        ("jax", MIXED, 8),
    ],
)
def test_it_equals_the_environment(backend, dams, weeks, request):
    """From random weeks and volumes, with some actions out of range."""
    library = backend == "numpy" or request.getfixturevalue({"jax": "jax64"}.get(backend, backend))
    simulator, rng = Simulator(dams=dams, backend=backend), np.random.default_rng(0)
    step = library.jit(simulator.step) if backend == "jax" else simulator.step
    envs = gym.make_vec("HydroDams-v0", 200, dams=dams, start_week="random", start_volumes="random")
    seen, begun = envs.reset(seed=0)
    assert len(set(begun["dam"])) == len(dams)
    state = simulator.initial(
        dam=begun["dam"], week=begun["start_week"], volumes=begun["start_volumes"], dtype="float64"
    )
    close(simulator.observe(state), seen, 1e-6)
    for _ in range(weeks):
        action = rng.uniform(-1.3, 1.3, envs.action_space.shape)
        seen, reward, _, _, info = envs.step(action)
        state, *ours = step(state, action, info["inflow"])
        close(ours[0], seen, 1e-6)  # The environment's has 32 bits.
        close(ours[1], reward)
        assert {*ours[2], "dam"} == {key for key in info if not key.startswith(("_", "start_"))}
        for key, value in ours[2].items():
            close(value, info[key])


def follow_the_inflow(seen):
    return 2 * (0.2 * seen[:, :1] + seen[:, 5:6] / seen[:, 17:18] / 2) ** (1 / 3) - 1


def run(simulator, state, inflows):
    """The last state, and the score in points."""
    observation, gain = simulator.observe(state), -simulator.water_worth(state)
    for inflow in inflows:
        state, observation, reward, _ = simulator.step(state, follow_the_inflow(observation), inflow)
        gain = gain + reward
    return state, 100 * (gain + simulator.water_worth(state)) / len(inflows)


def test_a_run_has_the_protocols_score():
    task, simulator = hydro_gym.make_task(dams=MIXED, episodes=2, years=2), DamSimulator(MIXED)
    inflows = task.test_inflows().reshape(2, 104, -1).swapaxes(0, 1)
    scores = run(simulator, simulator.initial(12), inflows.reshape(104, -1))[1].reshape(2, -1).mean(axis=0)
    result = hydro_gym.evaluate(follow_the_inflow, task, env=gym.make("HydroDams-v0"), batched=True)
    close(scores, list(result.dams.values()), 1e-5)


def test_32_bits_stay_near_64_for_ten_years_on_every_dam():
    simulator = DamSimulator(TRAIN + UNSEEN)
    inflows = np.float32(simulator.draw(np.random.default_rng(0), 25, 10, dam=range(25))[0])
    (narrow, few), (wide, many) = (run(simulator, simulator.initial(25, dtype=each), inflows) for each in ("f4", "f8"))
    assert few.dtype == narrow.volumes.dtype == np.float32
    assert np.abs(few - many).max() < 0.005  # which is half the last digit of a printed score
    np.testing.assert_allclose(narrow.volumes, wide.volumes, rtol=1e-5)
    for action in np.float32([-1, -0.99, -0.9]):  # The cube of a small opening is tiny.
        state = simulator.initial(dam="glen-canyon", dtype="float32")
        flow = simulator.step(state, [action], 0)[3]["river_flow"]
        assert flow == pytest.approx(simulator.dams[state.dam].sites[0].gate * ((action + 1) / 2) ** 3, abs=1e-4)


def worth(simulator, inputs, scan=None):
    """A sum of the rewards, the observations and the water left, on each dam."""

    def week(carry, row):
        state, observation, reward, _ = simulator.step(carry[0], *row)
        return (state, carry[1] + reward + observation.sum(-1)), None

    state = simulator.initial(dam=np.arange(len(MIXED)), week=20, volumes=inputs["volumes"])
    carry, rows = (state, 0 * simulator.water_worth(state)), (inputs["action"], inputs["inflow"])
    if scan:
        carry = scan(week, carry, rows)[0]
    else:
        for row in zip(*rows, strict=True):
            carry = week(carry, row)[0]
    return carry[1] + simulator.water_worth(carry[0])


@pytest.mark.parametrize("backend", ["torch", "jax"])
def test_gradients_equal_finite_differences_and_are_finite_at_the_edges(backend, request):
    library = request.getfixturevalue({"jax": "jax64"}.get(backend, backend))
    rng, plain, simulator = np.random.default_rng(0), DamSimulator(MIXED), DamSimulator(MIXED, backend)
    dead, full = (np.array([getattr(dam, f"{name}_volumes") for dam in plain.dams]) for name in ("dead", "full"))
    inputs = {"volumes": rng.uniform(dead, full), "action": rng.uniform(-0.9, 0.5, (4, 6, 1))}
    inputs["inflow"] = plain.draw(rng, 6, dam=range(6))[0][19:23] + 1

    def gradients(inputs):
        tensors = {name: library.tensor(value, requires_grad=True) for name, value in inputs.items()}
        worth(simulator, tensors).sum().backward()
        return {name: each.grad for name, each in tensors.items()}

    if backend == "jax":
        gradients = library.jit(library.grad(lambda each: worth(simulator, each, library.lax.scan).sum()))
    for name, slope in gradients(inputs).items():
        move = 1e-6 * inputs[name] * rng.normal(size=slope.shape)
        up, down = (worth(plain, inputs | {name: inputs[name] + each}) for each in (move, -move))
        found = (np.asarray(slope) * move).reshape(-1, 6).sum(axis=0)
        assert found[1:].all() and found == pytest.approx((up - down) / 2, rel=1e-5, abs=1e-11), name
    for volumes, inflow, action in (dead, 0, -1), (dead, 0, 1), (full, 3000, -1), (full, 3000, 1):
        edge = {"volumes": volumes, "action": 0 * inputs["action"] + action, "inflow": 0 * inputs["inflow"] + inflow}
        assert all(np.isfinite(np.asarray(each)).all() for each in gradients(edge).values())


def test_each_episode_draws_the_inflows_of_its_own_dam():
    simulator = DamSimulator(MIXED)
    state = simulator.initial(3000)
    inflows, prices = simulator.draw(np.random.default_rng(0), 3000, dam=state.dam)
    assert prices is None and state.dam[:7].tolist() == [0, 1, 2, 3, 4, 5, 0]
    for k, dam in enumerate(simulator.dams):
        seasons = default_model(dam).weekly_mean.reshape(4, 13).mean(axis=1)
        assert inflows[:, k::6].reshape(4, -1).mean(axis=1) == pytest.approx(seasons, rel=0.1)


def test_the_ways_to_make_one_and_its_batch_axes():
    for id, names in ("HydroDams-v0", TRAIN), ("hydro_gym:HydroDamsUnseen-v0", UNSEEN):
        assert tuple(dam.name for dam in Simulator(id).dams) == names
    simulator = pickle.loads(pickle.dumps(Simulator("HydroDams-v0", dams=MIXED)))
    many = simulator.step(simulator.initial((2, 6)), np.array([-0.5, 0.5]).reshape(2, 1, 1), 30)
    alone = simulator.step(simulator.initial(dam="bent"), [0.5], 30)
    for each, single in zip(*([*each[0], *each[1:3], *each[3].values()] for each in (many, alone)), strict=True):
        close(each[1, 1], single)


def test_torch_follows_its_tensors_device_and_learns_after_inference(torch):
    simulator = DamSimulator(MIXED, "torch")
    state, *rest, info = simulator.step(simulator.initial(6), torch.zeros(6, 1, device="meta"), np.full(6, 30.0))
    kinds = {(each.device.type, each.dtype) for each in (*state, *rest, *info.values())}
    assert kinds == {("meta", torch.float32), ("meta", torch.int64)}
    with torch.inference_mode():
        simulator.step(simulator.initial(6), [0], 30)
    action = torch.zeros(6, 1, requires_grad=True)
    simulator.step(simulator.initial(6), action, 30)[3]["river_flow"].sum().backward()
    assert (action.grad > 0).all()


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda s: Simulator("HydroDamsShaped-v0"), r"Write Simulator\('HydroDams-v0'\), or make_gymnax"),
        (lambda s: Simulator("HydroWaitaki-v1"), r"Write Simulator\('waitaki-v1'\)"),
        (lambda s: Simulator("single", dams=["norfork"]), "not both"),
        (lambda s: Simulator(dams=["romaine"]), "has 4 sites"),
        (lambda s: s.initial(dam="norfolk"), "Did you mean 'norfork'"),
        (lambda s: s.initial(dam=17), "from 0 to 16"),
        (lambda s: s.initial(dam=[0.5]), "from 0 to 16"),
        (lambda s: s.initial(3, dam=[0, 1]), "do not fit together"),
        (lambda s: s.initial(volumes=[1500]), "Say which, with dam="),
        (lambda s: s.initial(dam=["norfork", "wanship"], volumes=[1500]), "volumes are in hm³"),
        (lambda s: s.step(s.initial(4), np.zeros(4), 30), r"action must have the shape \(…, 1\)"),
        (lambda s: s.step(s.initial(), [0], 30, 50), "leave price= out"),
        (lambda s: s.step(Simulator("norfork").initial(), [0], 30), "must be a DamState"),
        (lambda s: s.draw(np.random.default_rng(0), 4), r"dam=state\.dam"),
        (lambda s: s.draw(np.random.default_rng(0), 4, dam=[0, 1]), "each of the 4 episodes"),
    ],
)
def test_bad_input(call, said):
    with pytest.raises(InputError, match=said):
        call(DamSimulator())
