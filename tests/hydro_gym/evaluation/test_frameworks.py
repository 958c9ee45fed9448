"""From each framework to a file whose score is the live one."""

import gymnasium as gym
import numpy as np
import pytest

from hydro_gym import InputError, evaluate, export_onnx, make_task, simulate
from hydro_gym import wrappers as ours

pytest.importorskip("onnxruntime", reason="needs the extra `onnx`")
torch = pytest.importorskip("torch", reason="needs the extra `rl`")

TWIN = "HydroCascadeShaped-v0"
SMALL = make_task(episodes=3, years=2)
RNG = np.random.default_rng(0)
WEIGHTS, BACK = (RNG.normal(0, 0.3, shape).astype(np.float32) for shape in ((12, 8), (8, 8)))


def check_export(policy, path, env=lambda: gym.make(TWIN), **stated):
    live = evaluate(policy, SMALL, env=env, **stated)
    export_onnx(policy, path / "m.onnx", env=env, **stated)
    assert evaluate(path / "m.onnx", SMALL).scores == pytest.approx(live.scores, rel=1e-4)
    return live


def functions(xp):
    """Between them, these use most of what either library's tables hold."""

    def pieces(seen):
        first, second, third = xp.split(seen, 3) if xp is not np else seen.reshape(3, 4)
        mixed = xp.stack([xp.flip(first), xp.where(second > 0, second, xp.expm1(second)), xp.roll(third, 1)])
        return xp.concatenate([mixed.T[xp.array([0, 3])].sum(0)[:2], xp.tanh(mixed.max())[None]]) / 4

    def curves(seen):
        a, b = seen[6:9], seen[:3]
        smooth = xp.logaddexp(a, b) + xp.arctan2(a, b + 2) + xp.sqrt(abs(a)) + xp.log1p(a**2) - xp.hypot(a, b)
        return xp.clip(xp.sin(smooth) + xp.minimum(a, 0.1) * ((b > -0.1) & ~(b > 0.7)) + seen.std() / 9, -0.9, 0.9)

    def attention(seen):
        tokens = seen.reshape(4, 3)
        weights = xp.exp(tokens @ tokens.T / 9)
        return xp.tanh((weights / weights.sum(-1, keepdims=True) @ tokens).mean(0) + WEIGHTS.T[:3] @ seen / 9)

    return {"pieces": pieces, "curves": curves, "attention": attention}


@pytest.mark.parametrize("name", functions(np))
@pytest.mark.parametrize("library", ["numpy", "jax.numpy"])
def test_a_function_is_exported(library, name, tmp_path):
    function = functions(pytest.importorskip(library))[name]
    check_export(function if library == "numpy" else pytest.importorskip("jax").jit(function), tmp_path)


@pytest.mark.parametrize("discrete", [False, True])
def test_a_flax_network_is_exported(discrete, tmp_path):
    jax, nn = pytest.importorskip("jax"), pytest.importorskip("flax.linen")
    layers = nn.Dense(16), nn.LayerNorm(), nn.gelu, nn.Dense(16), nn.relu, nn.Dense(8), nn.swish, nn.softplus
    network = nn.Sequential([*layers, nn.Dense(8 if discrete else 3), nn.softmax if discrete else nn.tanh])
    weights = network.init(jax.random.key(0), np.zeros((1, 12)))
    env = ours.DiscreteActions(gym.make(TWIN), 2) if discrete else gym.make(TWIN)
    check_export(jax.jit(lambda seen: network.apply(weights, seen)), tmp_path, env, batched=True)


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize("library", ["numpy", "jax.numpy"])
def test_a_function_with_a_memory(library, batched, tmp_path):
    xp = pytest.importorskip(library)

    def step(seen, memory):
        hidden = xp.tanh(seen @ WEIGHTS + memory["hidden"] @ BACK)
        return hidden[..., :3], {"hidden": hidden}

    class Keeping:
        def reset(self):
            self.memory = {"hidden": np.ones(8, np.float32)}

        def __call__(self, seen):
            action, self.memory = step(seen, self.memory)
            return action

    env = gym.make(TWIN, max_episode_steps=30)
    live = check_export(step, tmp_path, env, batched=batched, memory={"hidden": np.ones(8, np.float32)})
    assert live.scores == pytest.approx(evaluate(Keeping(), SMALL, env=env).scores, rel=1e-4)
    with pytest.raises(InputError, match="pass memory="):
        evaluate(step, SMALL)


class Recurrent(torch.nn.Module):
    def __init__(self, kind):
        super().__init__()
        torch.manual_seed(0)
        self.cell = torch.nn.LSTM(12, 8, 2) if kind == "LSTM" else getattr(torch.nn, kind)(12, 8)
        self.out = torch.nn.Linear(8, 3)

    def forward(self, observation, memory):
        if isinstance(self.cell, torch.nn.LSTM):
            hidden, memory = self.cell(observation[None], memory)
            return self.out(hidden[0]), memory
        memory = self.cell(observation, memory)
        return self.out(memory[0] if isinstance(memory, tuple) else memory), memory


def stepped_by_hand(module, start):
    class Keeping:
        def reset(self):
            self.memory = start

        def __call__(self, seen):
            with torch.no_grad():
                action, self.memory = module(torch.tensor(seen)[None], self.memory)
            return action[0].numpy()

    return evaluate(Keeping(), SMALL, env=gym.make(TWIN)).scores


@pytest.mark.parametrize(("kind", "start"), [("GRUCell", None), ("LSTMCell", None), ("LSTM", None), ("GRUCell", 0.5)])
def test_a_recurrent_module_is_scored_in_batches_and_exported(kind, start, tmp_path):
    module, memory = Recurrent(kind), start and torch.full((8,), start)
    live = check_export(module, tmp_path, memory=memory)
    assert live.scores == pytest.approx(stepped_by_hand(module, start and memory[None]), rel=1e-4)


class StartsFromOnes(Recurrent):
    def forward(self, observation, memory):
        return super().forward(observation, torch.ones(len(observation), 8) if memory is None else memory)


class NeedsMemory(Recurrent):
    def forward(self, observation, memory):
        return super().forward(observation, 2 * memory)


@pytest.mark.parametrize(
    ("module", "stated", "reason"),
    [
        (StartsFromOnes("GRUCell"), {"task": TWIN}, "does not stand for zeros.* Pass memory="),
        (NeedsMemory("GRUCell"), {"task": TWIN}, "a memory of None.* Pass memory="),
        (Recurrent("GRUCell"), {"task": TWIN, "memory": 8}, "memory= takes the memory"),
        (torch.nn.Linear(12, 3), {}, "does not say what it sees"),
    ],
)
def test_a_module_whose_start_or_view_is_not_known_is_refused(module, stated, reason):
    with pytest.raises(InputError, match=reason):
        evaluate(module, **stated)


@pytest.mark.filterwarnings("ignore")
def test_a_file_from_torchs_own_exporter_is_taken_or_told_what_to_change(tmp_path):
    network = torch.nn.Sequential(torch.nn.Linear(12, 64), torch.nn.Tanh(), torch.nn.Linear(64, 3)).eval()
    torch.onnx.export(network, (torch.zeros(1, 12),), tmp_path / "stock.onnx")
    with pytest.raises(InputError, match="external_data=False"):
        evaluate(tmp_path / "stock.onnx", TWIN)
    torch.onnx.export(network, (torch.zeros(1, 12),), tmp_path / "whole.onnx", external_data=False)
    live = evaluate(network, TWIN, episodes=2).scores
    assert evaluate(tmp_path / "whole.onnx", TWIN, episodes=2).scores == pytest.approx(live, rel=1e-4)


@pytest.mark.parametrize("batch", ["n", 1])
def test_another_tools_recurrent_model_is_exported_with_its_wrappers(batch, tmp_path):
    from tests import onnx_models as models

    path, env = models.saved(models.smoothing(batch), tmp_path / "theirs.onnx"), gym.make("HydroSingleShaped-v0")
    export_onnx(path, tmp_path / "m.onnx", env=env)
    assert evaluate(tmp_path / "m.onnx", episodes=2).score == pytest.approx(evaluate(path, env=env, episodes=2).score)


def test_a_function_that_branches_is_scored_but_not_exported(tmp_path):
    with pytest.raises(InputError, match="cannot be exported: it needs the values"):
        export_onnx(lambda seen: np.ones(3) if seen[6] > 0.5 else np.zeros(3), tmp_path / "m.onnx")
    assert not list(tmp_path.iterdir())


def test_the_callback_logs_the_true_score_on_validation_inflows_and_changes_no_training(tmp_path):
    from stable_baselines3 import PPO
    from stable_baselines3.common.callbacks import CheckpointCallback
    from stable_baselines3.common.logger import configure

    from hydro_gym import get_task
    from hydro_gym.sb3 import ScoreCallback

    def trained(callback):
        model = PPO("MlpPolicy", gym.make("HydroSingleShaped-v0"), n_steps=32, batch_size=32, n_epochs=1, seed=0)
        model.set_logger(configure(str(tmp_path), ["csv"]))
        return model.learn(64, callback)

    untouched, task = trained(None), get_task("HydroSingle-v0")
    callback = ScoreCallback(every=20, episodes=3, on_best=CheckpointCallback(1, str(tmp_path), "best"))
    model, validation = trained(callback), task.validation_episodes(3)
    assert all(map(torch.equal, model.policy.parameters(), untouched.policy.parameters()))
    assert list(callback.scores) == [20, 40, 60] and "eval/score" in (tmp_path / "progress.csv").read_text()
    first = PPO.load(tmp_path / "best_20_steps.zip")
    assert callback.scores[20] == pytest.approx(simulate(first, validation, env=model.get_env()).scores.mean())
    assert not (tmp_path / "best_60_steps.zip").exists()  # The weights are those of step 40, so it is no better.
    assert not np.allclose(validation.table, task.test_inflows()[:3])
