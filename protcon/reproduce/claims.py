"""What the paper reports, what was measured, and a verdict that follows from the measurement."""

from dataclasses import dataclass

import numpy as np

from protcon.records.result import Result
from protcon.report.eavesdroppers import BLIND, estimators_of, score_in_words, strongest
from protcon.reproduce.study import (
    FLOOR,
    GAMMA,
    PROTECTION_BITS,
    SHOWN_TICKS,
    WIDE_BITS,
    Case,
    Study,
)
from protcon_core.protocols.bicc import bit_bound

HOLDS, FAILS, UNMATCHED, UNDECIDED = "holds", "does not hold", "cannot be matched", "undecided"
_PAPER_BOUND = 11.2974
_PAPER_VALUES: dict[Case, float] = {"icc": 4.844, 12: 4.8455, 15: 4.8436, 20: 4.8439}
_ENOUGH = (12, 15, 20)
_CLOSE = 0.01
"""Our reading of "practically the same": half a percent of the range."""
_ZERO = 1e-3
"""An error, relative to the states, that counts as having gone to 0."""


@dataclass(frozen=True)
class Claim:
    id: str
    claim: str
    measured: str
    verdict: str
    in_paper: bool = True
    """False for what a reader might take from the paper, though it does not say so."""


def judge(study: Study) -> list[Claim]:
    return [*_numbers(study), *_bits(study), *_errors(study), *_protection(study), *_beyond(study)]


def _verdict(holds: object, *, decided: bool = True, otherwise: str = FAILS) -> str:
    return UNDECIDED if not decided else HOLDS if holds else otherwise


def _fate(study: Study, case: Case) -> str:
    result = study.runs[case]
    if result.status == "converged":
        return f"agreed after {result.ticks:,} ticks"
    how = "diverged" if study.ended(case) else "cut short"
    return f"{how}, {result.spread:.2g} apart after {result.ticks:,} ticks"


def _diverged(study: Study, case: Case) -> bool:
    return study.ended(case) and study.runs[case].status == "failed"


def _trial(study: Study, case: Case) -> str:
    return score_in_words(estimators_of(study.trials[case])["paper"]["state"])


def _numbers(study: Study) -> list[Claim]:
    """Figures that rest on the paper's random weights and values, which it does not publish."""
    plan = study.runs[12].figures
    bound = bit_bound(plan["agents"], plan["rate"])
    ratio = 2**_PAPER_BOUND / plan["agents"] ** 0.5
    values = {case: float(study.runs[case].value[0]) for case in _PAPER_VALUES}
    return [
        Claim(
            "lambda2",
            "The ring mixes slowly: its second eigenvalue has size 0.992.",
            f"{plan['lambda2']:.6f}, with every weight ½.",
            _verdict(round(plan["lambda2"], 3) == 0.992, otherwise=UNMATCHED),
        ),
        Claim(
            "bit-bound",
            f"The bound on the bits comes to {_PAPER_BOUND}.",
            f"{bound:.4f}. The paper's figure implies an eigenvalue of "
            f"{(ratio - 7) / (ratio - 3):.6f}, from weights that it does not publish.",
            _verdict(round(bound, 4) == _PAPER_BOUND, otherwise=UNMATCHED),
        ),
        Claim(
            "agreed-values",
            "Agents agree on {} unquantized, and on {}, {} and {} with 12, 15 and 20 bits.".format(
                *_PAPER_VALUES.values()
            ),
            "{:.4f}, {:.4f}, {:.4f} and {:.4f}. The paper's initial values are not "
            "published.".format(*values.values()),
            _verdict(
                all(abs(values[case] - value) < 5e-4 for case, value in _PAPER_VALUES.items()),
                decided=all(map(study.ended, values)),
                otherwise=UNMATCHED,
            ),
        ),
    ]


def _bits(study: Study) -> list[Claim]:
    runs, ended = study.runs, all(map(study.ended, _ENOUGH))
    drifts = [runs[bits].error for bits in _ENOUGH]
    gaps = {case: np.ptp(study.states(case)[-1]) for case in (11, "icc")}
    return [
        Claim(
            "enough-bits",
            "12 bits or more are enough to agree.",
            "; ".join(f"{bits} bits {_fate(study, bits)}" for bits in _ENOUGH) + ".",
            _verdict(all(runs[bits].status == "converged" for bits in _ENOUGH), decided=ended),
        ),
        Claim(
            "drift",
            "With 12, 15 and 20 bits the agreed value is practically the unquantized one.",
            "Off by {:.2g}, {:.2g} and {:.2g}; we accept up to {:g}. That is one draw of the "
            "values; others are below.".format(*drifts, _CLOSE),
            _verdict(max(drifts) <= _CLOSE, decided=ended),
        ),
        Claim(
            "11-bits",
            "With 11 bits the agents do not agree.",
            f"{gaps[11]:.2g} apart after {len(study.states(11)):,} ticks, against "
            f"{gaps['icc']:.2g} unquantized.",
            _verdict(runs[11].status != "converged", decided=study.ended(11)),
        ),
        Claim(
            "10-bits",
            "With 10 bits the states diverge.",
            _fate(study, 10).capitalize() + ".",
            _verdict(_diverged(study, 10), decided=study.ended(10)),
        ),
    ]


def _errors(study: Study) -> list[Claim]:
    classic = float(abs(study.sampled_errors("classic").mean(axis=0)).max())
    shares = study.sampled_errors("icc") / study.states("icc")[-1]
    margin = 4 * shares.std(ddof=1) / shares.size**0.5
    ticks, last = len(study.states("classic")), study.protection("classic")[-1]
    gone = classic < _ZERO * study.runs["classic"].target[0], last < _ZERO**2
    return [
        Claim(
            "classic-mean",
            "If agents send their states (classic), the eavesdropper's mean error goes to 0.",
            f"At most {classic:.2g} after {ticks:,} ticks, in trials; "
            f"{abs(study.mean_error('classic')[-1]).max():.2g} in closed form.",
            _verdict(gone[0], decided=study.ended("classic")),
        ),
        Claim(
            "classic-protection",
            "So classic consensus ends with no protection.",
            f"{last:.2g} after {ticks:,} ticks, in closed form; {_trial(study, 'classic')} in "
            "trials.",
            _verdict(gone[1], decided=study.ended("classic")),
        ),
        Claim(
            "icc-mean",
            f"If they send changes (icc), its mean error ends at 1 − γ = {1 - GAMMA:g} of the "
            "state.",
            f"{shares.mean():.3f} ± {margin:.3f} of it in trials (four standard errors).",
            _verdict(abs(shares.mean() - (1 - GAMMA)) <= margin),
        ),
    ]


def _protection(study: Study) -> list[Claim]:
    curves = {bits: study.protection(bits) for bits in PROTECTION_BITS}
    icc, least = study.protection("icc"), [curve.min() for curve in curves.values()]
    times = [curves[bits][-1] / FLOOR for bits in PROTECTION_BITS[1:]]
    means = {bits: curve.mean() for bits, curve in curves.items()}
    return [
        Claim(
            "icc-protection",
            f"Against that eavesdropper, icc's protection stays above (1 − γ)² = {FLOOR:g}.",
            f"Never under {icc.min():.3f}. It ends at {icc[-1]:.3f} in closed form, and "
            f"{_trial(study, 'icc')} in trials.",
            _verdict(icc.min() >= FLOOR),
        ),
        Claim(
            "bicc-protection",
            "So does the protection with 11, 12, 15 and 25 bits.",
            f"Never under {min(least):.3f} in closed form. In trials each ends, in that order, at "
            f"{', '.join(_trial(study, bits) for bits in curves)}.",
            _verdict(min(least) >= FLOOR),
        ),
        Claim(
            "twice-the-floor",
            "The protection reached is about twice that floor.",
            "{:.2f}, {:.2f} and {:.2f} times it with 12, 15 and 25 bits; we accept 1.8 to "
            "2.2.".format(*times),
            _verdict(all(1.8 <= each <= 2.2 for each in times)),
        ),
        Claim(
            "11-bits-protect-most",
            "Of those four, 11 bits give the most protection.",
            "{:.3f}, {:.3f}, {:.3f} and {:.3f}, averaged over the ticks.".format(*means.values()),
            _verdict(means[11] == max(means.values()), decided=len(icc) == SHOWN_TICKS),
        ),
    ]


def _beyond(study: Study) -> list[Claim]:
    drifts = [result.error for result in study.redrawn]
    return [
        Claim(
            "drift-on-other-values",
            "With 12 bits the agreed value is practically exact, whatever the initial values.",
            f"On {len(drifts)} other draws it is off by {min(drifts):.2g} to {max(drifts):.2g}, "
            f"with a median of {np.median(drifts):.2g}; we accept up to {_CLOSE:g}.",
            _verdict(
                max(drifts) <= _CLOSE, decided=all(r.status == "converged" for r in study.redrawn)
            ),
            in_paper=False,
        ),
        Claim(
            "11-bits-bounded",
            "With 11 bits the agents merely fail to agree, and stay bounded.",
            _fate(study, 11).capitalize() + ".",
            _verdict(not _diverged(study, 11), decided=study.ended(11)),
            in_paper=False,
        ),
        _against_all(
            "other-eavesdroppers",
            f"The floor of {FLOOR:g} holds against other eavesdroppers too (15 bits).",
            study.trials[15],
        ),
        _against_all(
            "wide-range",
            "The floor holds if the public range is a vague [{:g}, {:g}] ({} bits).".format(
                *study.wide.figures["range"], WIDE_BITS
            ),
            study.wide,
        ),
    ]


def _against_all(key: str, claim: str, result: Result) -> Claim:
    scores = result.protection
    told = ", ".join(
        f"{name} {scores[name]:.2g}" for name in scores if name not in (BLIND, "paper")
    )
    measured = f"Protection in trials: {told}; a guess that heard nothing, {scores[BLIND]:.2g}."
    verdict = _verdict(scores[strongest(result, "state")] >= FLOOR)
    return Claim(key, claim, measured, verdict, in_paper=False)
