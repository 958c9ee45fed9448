"""Putting sites in the order in which water reaches them."""

from hydro_gym.base.errors import InputError, unknown
from hydro_gym.rivers.site import Site

_ROUTES = ("flows_to", "spills_to")


def upstream_first(sites: tuple[Site, ...]) -> tuple[Site, ...]:
    """The sites in their own order, but with none ahead of one that flows or spills into it."""
    names = [site.name for site in sites]
    for site in sites:
        for route in _ROUTES:
            if getattr(site, route) not in (None, *names):
                raise InputError(f"site {site.name!r}: `{route}`: {unknown('site', getattr(site, route), names)}")
    waiting, ordered = list(sites), []
    while waiting:
        fed = {getattr(site, route) for site in waiting for route in _ROUTES}
        ready = next((site for site in waiting if site.name not in fed), None)
        if ready is None:
            raise _cycle(waiting)
        waiting.remove(ready)
        ordered.append(ready)
    return tuple(ordered)


def _cycle(sites: list[Site]) -> InputError:
    """Each of `sites` is fed by another of them, so a walk upstream comes round."""
    walk = [sites[0]]
    while walk[-1] not in walk[:-1]:
        walk.append(next(site for site in sites if walk[-1].name in (site.flows_to, site.spills_to)))
    loop = walk[walk.index(walk[-1]) :][::-1]
    route = "flows_to" if loop[0].flows_to == loop[1].name else "spills_to"
    names = " → ".join(site.name for site in loop)
    return InputError(f"site {loop[0].name!r}: `{route}` makes a cycle, {names}; water must reach an end")
