"""How often a verdict makes a false claim, and how often it names a gross fault.

Run it from the repository's root: python -m benchmarks.verdicts [RUNS]
"""

import sys
import warnings

from riskscore import RiskScoreWarning
from tests.evaluation.claims import TRUTHS, claim_rates


def main(runs: int) -> None:
    warnings.simplefilter("ignore", RiskScoreWarning)
    for truth, (_, false, fault) in TRUTHS.items():
        rates = claim_rates(truth, runs)
        made = ", ".join(f"{name} {rates[name]:.1%}" for name in sorted(false) if rates[name])
        named = f" Named: {rates[fault]:.1%}." if fault else ""
        print(f"{truth}. False claims: {made or 'none'}.{named}", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
