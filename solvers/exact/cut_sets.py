"""A module's likeliest minimal cut sets, each as a mask with a bit for each level."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from relmodels.solvers.exact.rows import Network

_MOST_HELD = 300_000
_STEP = 0.3


def likeliest_cuts(module: Network, q: Sequence[float], most: int, least_share: float) -> list[int]:
    """Of a coherent module, from each unit's `q`: the likeliest first, and none below that share of the first."""
    # The likeliest failures on the way to each node.
    ahead = [0.0] * (len(module) + 1) + [1.0]
    for node in range(len(module) + 1, 1, -1):
        _, unit, failed, working = module[node - 2]
        ahead[failed], ahead[working] = max(ahead[failed], ahead[node] * q[unit]), max(ahead[working], ahead[node])
    cuts: dict[int, float] = {}
    threshold = ahead[1] * 0.999
    while (
        threshold > ahead[1] * least_share and len(cuts) < most and (more := _cuts_above(module, q, ahead, threshold))
    ):
        cuts, threshold = more, threshold * _STEP
    return sorted(cuts, key=lambda cut: -cuts[cut])[:most]


def _cuts_above(module: Network, q: Sequence[float], ahead: list[float], threshold: float) -> dict[int, float] | None:
    cuts: list[dict[int, float]] = [{}, {0: 1.0}]
    held = 0
    for (level, unit, failed, working), way_here in zip(module, ahead[2:], strict=True):
        least, without = threshold / (way_here + 1e-300), cuts[working]
        own = {cut: chance for cut, chance in without.items() if chance >= least}
        for cut, chance in cuts[failed].items():
            if chance * q[unit] >= least and cut not in without:
                own[cut | 1 << level] = chance * q[unit]
        cuts.append(own)
        if (held := held + len(own)) > _MOST_HELD:
            return None
    return cuts[-1]


def levels_in(cut: int) -> Iterator[int]:
    while cut:
        yield (lowest := cut & -cut).bit_length() - 1
        cut ^= lowest
