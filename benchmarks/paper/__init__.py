"""Section 6 of the paper, run again: python -m benchmarks.paper"""

from benchmarks.paper import information, multimodal, store_item, thresholds
from benchmarks.paper.findings import Findings

EXPERIMENTS = {
    "Table 4": thresholds.experiment,
    "Figures 4-5": multimodal.experiment,
    "Figures 6-7": store_item.experiment,
    "Figures 8-9": information.experiment,
}


def outcome(findings: Findings) -> str:
    if not findings.claims:
        return "not run: the public data is missing"
    agreed = sum(claim.agrees for claim in findings.claims)
    return f"{agreed} of {len(findings.claims)} claims reproduce"
