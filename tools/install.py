"""Install the clone into the running Python's environment, for the Makefile. Needs only pip.

install.py run       what `make compare` needs: never a CUDA build of torch
install.py dev       what `make test` needs
install.py lowest    the same, at the lowest versions that pyproject.toml declares
install.py newest    the same, at the newest releases, and past the caps on Numba and llvmlite
install.py d3rlpy    what `make d3rlpy` needs: d3rlpy, and the old Gymnasium that it pins
"""

import argparse
import os
import re
import subprocess
import sys
import sysconfig
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
PINS = ROOT / "constraints.txt"
CPU_INDEX = "https://download.pytorch.org/whl/cpu"
DEV = "[rl,onnx,jax,cluster,dev]"
D3RLPY = "d3rlpy==2.8.1"


def pip(*arguments: str, attempt: bool = False) -> bool:
    """Whether `pip install` succeeded. An `attempt` has a fallback, so its errors are not shown."""
    command = [sys.executable, "-m", "pip", "install", "--quiet", "--no-compile", *arguments]
    return subprocess.run(command, cwd=ROOT, capture_output=attempt).returncode == 0


def compile_modules() -> None:
    """Pip would compile every module, on one core. Python does those that are used, unless told to keep no bytecode."""
    if sys.dont_write_bytecode:
        options = ["-qq", "-j", "0", "-x", r"site-packages.*[/\\]tests[/\\]", sysconfig.get_path("purelib")]
        subprocess.run([sys.executable, "-m", "compileall", *options], capture_output=True)


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def install_cpu_torch() -> bool:
    """Torch alone, without CUDA. What it needs comes with the rest."""
    (pin,) = re.findall(r"^torch==\S+", PINS.read_text(encoding="utf-8"), re.MULTILINE)
    if sys.platform == "linux":  # PyPI's build needs CUDA. The user's own indexes are asked before PyTorch's.
        index = os.environ.get("TORCH_INDEX") or CPU_INDEX
        ways = [[f"{pin}+cpu"], [f"{pin}+cpu", "--index-url", index, "--timeout=15", "--retries=1"]]
    else:  # PyPI's build has none. An older macOS needs an older torch, and those before 2.3 need NumPy 1.
        ways = [[pin], ["torch>=2.3"]]
    return any(pip("--no-deps", "--only-binary=:all:", *way, attempt=True) for way in ways)


def install_pinned(extras: str) -> bool:
    if pip("--editable", f".{extras}", "--constraint", str(PINS), "--only-binary=:all:", attempt=True):
        return True
    say("The versions in constraints.txt cannot all be had on this system. Trying the newest that can.")
    return pip("--editable", f".{extras}", "--prefer-binary")


def install_gymnax() -> bool:
    """For the tests, which use its wrappers. What it declares would take Gymnasium back and add forty packages."""
    return pip("--no-deps", "gymnax", "flax", "--constraint", str(PINS))


def lower_bounds() -> list[str]:
    """Each `name>=version` that pyproject.toml declares, as `name==version`."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    groups = project["dependencies"], *project["optional-dependencies"].values()
    found = (re.match(r"([\w.-]+).*?>=([\w.]+)", each) for group in groups for each in group)
    return sorted({f"{match[1]}=={match[2]}" for match in found if match})


def install_lowest() -> bool:
    with tempfile.TemporaryDirectory() as folder:
        bounds = Path(folder, "lowest.txt")
        bounds.write_text("\n".join(lower_bounds()), encoding="utf-8")
        return pip("--editable", f".{DEV}", "--constraint", str(bounds), "--prefer-binary")


def install_dev() -> bool:
    return install_pinned(DEV) and install_gymnax()


def install_newest() -> bool:
    return pip("--editable", f".{DEV}", "--prefer-binary") and pip("--upgrade", "--prefer-binary", "numba", "llvmlite")


def install_d3rlpy() -> bool:
    return pip("--editable", ".[offline,onnx]", D3RLPY, "pytest", "hypothesis", "--prefer-binary")


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("purpose", choices=["run", "dev", "lowest", "newest", "d3rlpy"])
    purpose = parser.parse_args(arguments).purpose
    say(f"Installing into {sys.prefix}. This is done once.")
    torch = install_cpu_torch()
    if purpose == "run":
        done = install_pinned("[rl]" if torch else "")
        if done and not torch:
            say(
                "No CPU build of torch could be had, so ppo will not be trained; every other method will. To add it, "
                f'run: {sys.executable} -m pip install ".[rl]"\n'
                "On Linux that downloads about 3 GB of CUDA. For Intel Macs there is no torch that is new enough."
            )
    else:
        if not torch:
            say("No CPU build of torch could be had. The tests need torch, so pip looks for any: 3 GB on Linux.")
        ways = {"dev": install_dev, "lowest": install_lowest, "newest": install_newest, "d3rlpy": install_d3rlpy}
        done = ways[purpose]()
    if not done:
        sys.exit("error: The install failed, for the reason that pip gives above. Mend that, and run make again.")
    compile_modules()


if __name__ == "__main__":
    main()
