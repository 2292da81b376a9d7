"""The headers of repair, common cause, voting, proof tests, spares and capacity.

A formula or a limit may use the same word, so these are looked up apart and a header keeps its own label.
"""

from __future__ import annotations

import re
from functools import lru_cache
from typing import NamedTuple

from relmodels.files.tables.headers import Header, header_of, readings_of
from relmodels.files.tables.sheet import folded

# No problem file has these keys. A channel's rate and coverage follow from them.
DANGEROUS_RATES = ("lambda_du", "lambda_dd", "lambda_d")
_WORDS = {
    "mttr": "mdt mrt repair_time time_to_repair mean_repair_time mean_time_to_repair mean_time_to_restore "
    "mean_time_to_restoration restoration_time mean_down_time mean_downtime reparaturzeit",
    "availability": "avail inherent_availability steady_state_availability verfügbarkeit",
    "unavailability": "unavail forced_outage_rate",
    "crews": "crew repair_crew repair_crews repair_teams repairmen repairers no_of_crews number_of_crews",
    "voting": "votings vote moon koon architecture architectures voting_architecture voting_logic voting_options "
    "configuration redundancy",
    "test_interval": "test_intervals proof_test_interval proof_test_intervals proof_test proof_test_period test_period "
    "ti t1 pti tproof t_proof",
    "coverage": "dc dcavg diagnostic_coverage diag_coverage",
    "common_cause.beta": "beta beta_factor beta_u betau beta_undetected ccf ccf_beta beta_ccf ccf_factor "
    "ccf_beta_factor common_cause common_cause_factor common_cause_beta_factor common_cause_failure",
    "common_cause.beta_detected": "beta_detected betad beta_d beta_dd ccf_betad ccf_beta_d ccf_detected "
    "common_cause_betad common_cause_beta_d",
    "spares.dormant": "dormant dormancy dormant_factor dormancy_factor",
    "spares.switch_once": "switch_once",
    "erlang.shape": "erlang_k erlang_stages",
    "erlang.rate": "erlang_lambda",
    "lognormal.mu": "log_normal_mu",
    "lognormal.sigma": "log_normal_sigma",
    "capacity": "capacities rated_capacity nominal_capacity rating rated_output rated_power throughput",
    "lambda_du": "lambdadu ldu du dangerous_undetected dangerous_undetected_rate dangerous_undetected_failure_rate",
    "lambda_dd": "lambdadd ldd dd dangerous_detected dangerous_detected_rate dangerous_detected_failure_rate",
    "lambda_d": "lambdad dangerous_rate dangerous_failure_rate",
}
_PATH_OF = {word: path for path, words in _WORDS.items() for word in (folded(path), *words.split())}
_GREEK = {ord("β"): "beta", ord("λ"): "lambda", ord("μ"): "mu", ord("\N{GREEK SMALL LETTER SIGMA}"): "sigma"}
_IN_PERCENT = re.compile(r"(.+?)_(?:in_)?(?:pct|percent|per_cent)")


class FurtherKey(NamedTuple):
    path: str  # as a problem file writes it, such as `spares.dormant`
    word: str  # that the header has for it
    measure: str

    @property
    def key(self) -> str:
        return self.path.partition(".")[0]

    @property
    def inner(self) -> str | None:
        return self.path.partition(".")[2] or None


@lru_cache(maxsize=4096)
def further_key(header: Header) -> FurtherKey | None:
    if header.is_use:
        return None
    # The brackets may finish the name, as in `λ (DU)`, or repeat it, as in `Coverage (DC)`.
    readings = [(f"{header.label} {header.measure}", ""), (header.key, header.measure)]
    readings += [(header_of(label).key, measure) for label, measure in readings_of(header)]
    if found := _IN_PERCENT.fullmatch(header.key):
        readings.append((found[1], "%"))
    for label, measure in readings:
        if path := _PATH_OF.get(word := _spelt(label)):
            return FurtherKey(path, word, "" if _PATH_OF.get(_spelt(measure)) == path else measure)
    return None


def path_of(header: Header) -> str | None:
    return found.path if (found := further_key(header)) else None


def _spelt(text: str) -> str:
    return folded(text).translate(_GREEK)
