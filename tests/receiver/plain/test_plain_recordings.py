"""Other people's radios."""

import numpy as np
import pytest

from tests.ad936x import Recordings, is_separated, random_sum
from tests.hop import decode, decoder_of, waveform_of


@pytest.fixture(scope="module")
def ad936x(captures):
    return Recordings(captures / "ad936x-qpsk")


@pytest.mark.parametrize("copies", [1, 2])
def test_single_ad936x_recordings_have_no_error_and_one_link(ad936x, copies):
    decoder = decoder_of(waveform_of(**ad936x.frame, copies=copies))
    singles = {name: facts for name, facts in ad936x.files.items() if name.startswith("qpsk")}
    assert len(singles) == 5
    for name, facts in singles.items():
        (frame,) = decode(decoder, ad936x.samples(name))
        (link,) = frame.links
        np.testing.assert_array_equal(frame.bits, ad936x.bits)
        assert link.cfo * ad936x.rate == pytest.approx(facts["cfo_hz"], abs=200)
        assert frame.start + link.delay == pytest.approx(facts["first_symbol_sample"], abs=0.5)


def test_powder_links_have_no_more_errors_than_are_listed(captures):
    powder = Recordings(captures / "powder-qpsk")
    decoder, clean = decoder_of(waveform_of(**powder.frame)), []
    for name, facts in powder.files.items():
        errors = min(np.count_nonzero(frame.bits != powder.bits) for frame in decode(decoder, powder.samples(name)))
        if facts["payload_bit_errors"]:
            assert errors <= 1.5 * facts["payload_bit_errors"]
        else:
            clean.append(errors)
    assert len(clean) == 8
    assert sum(clean) <= 2


@pytest.mark.parametrize("name", ["two_copies_a.cf32", "two_copies_b.cf32", "two_copies_c.cf32"])
def test_two_copies_are_separated_where_an_ordinary_receiver_fails(ad936x, name):
    facts = ad936x.files[name]
    ours, ordinary = decode(
        decoder_of(waveform_of(**ad936x.frame, copies=2), "fs-dfe", "single-cfo"), ad936x.samples(name)
    )
    assert is_separated(ad936x, [ours], facts["cfo_hz"])
    assert ours.links[1].delay - ours.links[0].delay == pytest.approx(facts["second_delay_samples"], abs=0.5)
    assert np.count_nonzero(ordinary.bits != ad936x.bits) > 10


def test_nine_in_ten_other_sums_are_separated(ad936x):
    decoder, generator = decoder_of(waveform_of(**ad936x.frame, copies=2)), np.random.default_rng(0)
    sums = [random_sum(ad936x, generator) for _ in range(50)]
    assert sum(is_separated(ad936x, decode(decoder, samples), cfos) for samples, cfos in sums) >= 45
