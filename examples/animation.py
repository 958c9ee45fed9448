"""Animate a year of a policy as a GIF. The README's is from `python examples/animation.py docs/img/cascade.gif`."""

import argparse
import io

import gymnasium as gym
from PIL import Image

import hydro_gym
from hydro_gym.base.files import write_file


def animate(policy: hydro_gym.Policy, seed: int) -> bytes:
    env = gym.make("hydro_gym:HydroCascade-v0", years=2, render_mode="rgb_array", **policy.env_kwargs)
    observation, _ = env.reset(seed=seed)
    frames = []
    for week in range(2 * 52):
        observation, *_ = env.step(policy(observation))
        if week >= 52:  # The second year starts from the policy's own levels, so the loop nearly closes.
            frames.append(Image.fromarray(env.render()))

    # With one palette for all frames, the file stores only what changes between them.
    strip = Image.new("RGB", (frames[0].width, frames[0].height * len(frames)))
    for k, frame in enumerate(frames):
        strip.paste(frame, (0, k * frame.height))
    palette = strip.resize((strip.width // 4, strip.height // 4), Image.Resampling.NEAREST).quantize(128)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    gif = io.BytesIO()
    first.save(gif, "GIF", save_all=True, append_images=rest, duration=180, loop=0)
    return gif.getvalue()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", help="the GIF to write")
    parser.add_argument("--policy", default="rule", help="a shipped name, or a policy file")
    parser.add_argument("--seed", type=int, default=0, help="of the inflows")
    parser.add_argument("--overwrite", action="store_true")
    args = parser.parse_args()
    try:
        write_file(args.out, animate(hydro_gym.load_policy(args.policy), args.seed), overwrite=args.overwrite)
    except hydro_gym.InputError as error:
        parser.error(str(error))
