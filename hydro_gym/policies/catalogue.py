"""Loading a policy, by its shipped name or from its file."""

import pkgutil
from pathlib import Path
from typing import Any

from hydro_gym.base.errors import InputError, unknown
from hydro_gym.base.files import DATA, PathLike, read_archive
from hydro_gym.forecast.catalogue import psr_for
from hydro_gym.forecast.psr import PSR
from hydro_gym.inflows.catalogue import model_for, shipped_models
from hydro_gym.policies.base import VERSION, Policy
from hydro_gym.policies.dams import DamPolicy
from hydro_gym.rivers.river_file import load_river
from hydro_gym.tasks import STANDARD, TASKS, task_id

FOLDER = DATA / "policies"

# A file's `kind` only ever selects from this table. A class is imported when it is needed.
_KINDS = {
    "rule": "rule:RulePolicy",
    "bids": "bids:BidPolicy",
    "linear": "linear.policy:LinearPolicy",
    "table": "dp:TablePolicy",
    "lookahead": "sdp:SdpPolicy",
    "network": "champion:ChampionPolicy",
    "twin": "ppo:PpoPolicy",
    "planner": "mpc.policy:MpcPolicy",
    "cuts": "sddp.policy:SddpPolicy",
    "dam rule": "dams.rule:DamRulePolicy",
    "dam network": "dams.networks:DamChampionPolicy",
    "dam twin": "dams.networks:DamPpoPolicy",
}


def shipped_path(name: str, task: str = STANDARD) -> Path:
    return FOLDER / TASKS[task_id(task)].policies / f"{name}.npz"


def retired_path(sha256: str) -> Path:
    """Where a policy is kept that an earlier release shipped, since boards name it by its hash and hold no copy."""
    return FOLDER / "retired" / f"{sha256[:16]}.npz"


def shipped_policies(task: str = STANDARD) -> list[str]:
    return sorted(path.stem for path in shipped_path("", task).parent.glob("*.npz"))


def load_policy(source: PathLike, task: str = STANDARD) -> Policy:
    """A policy from the path of its `.npz` file, or the one shipped for `task` under a name such as "linear-psr"."""
    shipped = shipped_policies(task)
    made_for = {}
    if isinstance(source, str) and source in shipped:
        source, made_for = shipped_path(source, task), {"task": task_id(task)}
    elif not Path(source).suffix and not Path(source).exists():
        kind = "policy" if task == STANDARD else f"{task} policy"
        raise InputError(f"{unknown(kind, source, shipped)} Or give the path of a policy file.")
    header, arrays = read_archive(source, "policy", VERSION)
    kind, forecast = str(header.get("kind")), header.get("forecast")
    if kind not in _KINDS:
        raise InputError(f"{source} holds a policy of the kind {kind!r}, which this release lacks. Upgrade hydro-gym.")
    policy_class = pkgutil.resolve_name(f"hydro_gym.policies.{_KINDS[kind]}")
    try:
        on_dams = issubclass(policy_class, DamPolicy)
        if not ((on_dams or isinstance(header.get("river"), dict)) and isinstance(header.get("about"), dict)):
            raise InputError("its header lacks `river` or `about`")
        if forecast not in (None, "psr", "own"):
            raise unknown("forecast", forecast, ("psr", "own"))
        river: Any = None if on_dams else load_river(header["river"])
        names = [name for name in policy_class.stored_for(river) if name in arrays or name not in policy_class.optional]
        if missing := [name for name in names if name not in arrays]:
            raise InputError(f"it lacks the array {missing[0]!r}")
        if forecast == "own":
            forecast = PSR.from_arrays({name[4:]: array for name, array in arrays.items() if name.startswith("psr_")})
        if forecast == "psr" and (model := header["about"].get("psr_of")) in shipped_models():
            forecast = psr_for(model_for(river, model))  # Shipped policies name a shipped PSR, rather than copy it.
        policy = policy_class(*(() if on_dams else (river, forecast)), **{key: arrays[key] for key in names})
    except InputError as error:
        raise InputError(f"{source} is damaged: {str(error).rstrip('.')}.") from None
    policy.about = header["about"] | made_for
    return policy
