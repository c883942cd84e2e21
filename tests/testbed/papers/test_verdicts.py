"""Claims about links whose curves are known in closed form."""

import math

import numpy as np
import pytest
from scipy.special import erfc

from coopsdr._support.errors import InputError
from coopsdr.testbed.papers.claims import Claim, Finding, Judgement, Paper, Verdict
from coopsdr.testbed.papers.document import write_document
from coopsdr.testbed.papers.evidence import Evidence, Pool
from coopsdr.testbed.papers.measures import (
    Estimate,
    better,
    computed,
    floors,
    full_diversity,
    gap,
    rate,
    ratio,
    slope,
)
from coopsdr.testbed.papers.run import reproduce
from coopsdr.testbed.papers.sources import find_papers
from coopsdr.testbed.papers.study import Study
from coopsdr.testbed.sweep.cluster import Cluster
from coopsdr.testbed.sweep.points import expand
from coopsdr.testbed.sweep.progress import Watcher
from tests.sweeps import SMALL, without_reports


def diversity_ber(branches, snr_db):
    """QPSK behind maximum-ratio combining of Rayleigh branches (Proakis)."""
    snr = 10 ** (snr_db / 10) / 2 / branches
    p = (1 - math.sqrt(snr / (1 + snr))) / 2
    return p**branches * sum(math.comb(branches - 1 + k, k) * (1 - p) ** k for k in range(branches))


@pytest.mark.parametrize(("rays", "snr_db"), [(2, 24), (4, 19)])
def test_pooled_intervals_cover_rates_too_low_for_plain_counting(rays, snr_db):
    generator, truth, covered, widths = np.random.default_rng(rays), diversity_ber(rays, snr_db), 0, []
    for _ in range(60):
        pool = Pool(dict.fromkeys((4, 9, 14, 19, 24), 200), rays)
        fades = generator.gamma(rays, 1 / rays, 200)
        for point in (4, 9, 14, 19, 24):
            errors = generator.binomial(500, erfc(np.sqrt(fades * 10 ** (point / 10) / 2)) / 2)
            pool.add(point, 0, fades, errors / 500)
        low, high = np.quantile(pool.rates(generator)[snr_db][1:], [0.025, 0.975])
        covered += low <= truth <= high
        widths.append(high / low)
    assert truth < 1e-4 and covered >= 53 and np.median(widths) < 2


STUDY = Study(
    "known",
    "Links with known rates.",
    SMALL | {"frame.pulse.shape": "impulse", "receiver.detector": "mlse"},
    {"qpsk": {"relays": 1}, "bpsk": {"relays": 1, "frame.modulation": "bpsk"}, "two": {}},
    snr_db=(2, 9, 16, 23),
    frames=200,
)
STEADY = Study("steady", "No fading.", STUDY.settings | {"air.fading": "none"}, {"−1": {"relays": 1}}, (4, 30), 25)
QPSK, BPSK, TWO = (STUDY[name] for name in STUDY.curves)
EXPECTED = [
    (Verdict.HOLDS, gap(QPSK, BPSK, at=1e-2).near(3, 0.7)),
    (Verdict.FAILS, gap(QPSK, BPSK, at=1e-2).below(2)),
    (Verdict.OPEN, gap(QPSK, BPSK, at=1e-2).near(3, 0.05)),
    (Verdict.HOLDS, gap(QPSK, TWO, at=1e-3).above(3)),
    (Verdict.OPEN, gap(QPSK, TWO, at=1e-3).above(20)),
    (Verdict.OPEN, gap(QPSK, BPSK, at=1e-9).above(0)),
    (Verdict.HOLDS, slope(TWO, 16, 23).near(1.9, 0.2)),
    (Verdict.HOLDS, full_diversity(TWO, 16, 23)),
    (Verdict.FAILS, floors(QPSK, 16, 23)),
    (Verdict.HOLDS, better(TWO, QPSK, 20)),
    (Verdict.HOLDS, ratio(QPSK, QPSK.bound, 20).near(1, 0.2)),
    (Verdict.HOLDS, rate(TWO.bound, 21).near(diversity_ber(2, 21), diversity_ber(2, 21) / 2)),
    (Verdict.OPEN, rate(STEADY["−1"], 30).below(1e-3)),
    (Verdict.HOLDS, rate(STEADY["−1"], 4).near(0.0565, 0.02)),
    (Verdict.FAILS, computed("operations", lambda: 12).near(14, 1)),
]


@pytest.fixture(scope="module")
def reproduction(tmp_path_factory):
    claims = [Claim(f"Claim {number}.", check) for number, (_, check) in enumerate(EXPECTED)]
    claims.append(Claim("Both | one.", EXPECTED[2][1], EXPECTED[1][1], slope(QPSK, 9, 23), why="It is 3 dB."))
    with without_reports():
        paper = Paper("Known", "A textbook.", claims, ours=[Claim("Mine.", EXPECTED[0][1])])
        return reproduce("known", paper, tmp_path_factory.mktemp("out"), Cluster(0, None, print), Watcher())


def test_verdicts_follow_from_the_results(reproduction):
    verdicts = [judgement.verdict for judgement in reproduction.judgements]
    assert verdicts == [verdict for verdict, _ in EXPECTED] + [Verdict.FAILS], [
        f"{judgement.findings[0]} {judgement.verdict}" for judgement in reproduction.judgements
    ]


def test_the_document_keeps_a_failed_claim_with_its_reason_and_figure(reproduction, tmp_path):
    text = write_document([reproduction], tmp_path, "coopsdr reproduce").read_text()
    assert r"| 16 | Both \| one. |" in text and "**does not hold**" in text and "**Claim 16.** It is 3 dB." in text
    assert "Of the papers' 16 claims: 8 × holds, 4 × does" in text and text.index("Our claim") < text.index("Mine.")
    assert "(figures/known-steady.png)" in text and (tmp_path / "figures" / "known-steady.png").is_file()


@pytest.mark.parametrize(
    ("estimate", "text"),
    [
        (Estimate(2.345, 2.1, 2.6), "2.35 dB (2.1 to 2.6)"),
        (Estimate(-0.001, -0.004, 0.3), "0 dB (0 to 0.3)"),
        (Estimate(None, 6.2, math.inf), "above 6.2 dB"),
        (Estimate(None, -math.inf, math.inf), "not reached"),
    ],
)
def test_a_finding_says_no_more_than_is_known(estimate, text):
    check = gap(QPSK, BPSK, 0.1).named("gap").between(2, 3)
    assert str(Finding(check, estimate)) == f"gap: {text}; must be 2 to 3 dB"


@pytest.mark.parametrize("name", find_papers())
def test_every_shipped_study_is_a_valid_sweep_and_every_claim_can_fail(name):
    paper = find_papers(name)[name]
    assert len({study.name for study in paper.studies}) == len(paper.studies)
    for study in paper.studies:
        assert expand(study.experiment(quick=True)).keys == ("air.snr_db", "curve")
    for claim in (*paper.claims, *paper.ours):
        assert any(math.isfinite(check.low) or math.isfinite(check.high) for check in claim.checks), claim.text


@pytest.mark.parametrize(
    ("first", "second", "verdict"),
    [
        ((2.5, 2.2, 2.8), (2.4, 2.1, 2.7), Verdict.HOLDS),
        ((0.7, 0.5, 1), (5, 4, 6), Verdict.FAILS),
        ((0.7, 0.5, 1), (2.5, 2.2, 2.8), Verdict.UNSTATED),
        ((2.1, 1.8, 2.4), (5, 4, 6), Verdict.UNSTATED),
        ((0.7, 0.5, 1), (1.9, 1.5, 2.3), Verdict.OPEN),
        ((2.5, 2.2, 2.8), (2.1, 1.8, 2.4), Verdict.OPEN),
    ],
)
def test_two_choices_of_an_unstated_setting_must_agree(first, second, verdict):
    check = gap(QPSK, BPSK, 0.1).between(2, 3)
    findings = [[Finding(check, Estimate(*values))] for values in (first, second)]
    assert Judgement(Claim("", check, otherwise=[check]), *findings).verdict == verdict


@pytest.mark.parametrize("name", ["convolutive", "space-frequency"])
def test_a_claim_of_cost_needs_no_run_and_no_clock(name):
    claim = find_papers(name)[name].claims[-1]
    assert "multiplications" in claim.text and Judgement.of(claim, Evidence()).verdict == Verdict.HOLDS


def test_an_unknown_paper_gets_the_list():
    with pytest.raises(InputError, match="delay-diversity"):
        find_papers("nope")
