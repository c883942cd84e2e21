import numpy as np
import pytest

from coopsdr._support.errors import InputError
from tests.saving import noise, read, table

SAMPLES = noise(50)

TABLES = {
    "bare": {},
    "header": {"head": "I,Q\n"},
    "title": {"head": "Bench 3, run 2\nSample rate,1e6\n\n2024\nI (V),Q (V)\n"},
    "comment": {"head": "# made by a script\n# real imag\n", "row": "{i} {q}"},
    "q-first": {"head": "Quadrature,In-phase\n", "row": "{q},{i}"},
    "semicolons": {"head": "sep=;\nMessung;\nI;Q\n", "row": "{i};{q}", "decimal": ","},
    "tabs": {"row": "{i}\t{q}", "decimal": ","},
    "spaces": {"row": "  {i}   {q}", "decimal": ","},
    "quoted": {"head": '"I","Q"\n', "row": '"{i}","{q}"', "decimal": ","},
    "padded": {"row": "{i} , {q},\n,,"},
    "timed": {"row": "{t},{i},{q}"},
    "indexed": {"head": "i,re,im,label\n", "row": "{n},{i},{q},rx"},
    "pandas": {"head": "0,1\n"},
    "pandas-index": {"head": ",0,1\n", "row": "{n},{i},{q}"},
    "matlab": {"row": "{i}{signed_q}i"},
    "matlab-spaced": {"head": "samples\n", "row": "{i} + {q}i"},
    "complex-commas": {"row": "{i}{signed_q}i", "decimal": ","},
    "numpy-complex": {"row": " ({i}{signed_q}j)"},
    "pandas-complex": {"head": ",0\n", "row": "{n},({i}{signed_q}j)"},
}


@pytest.mark.parametrize("name", TABLES)
def test_each_layout_gives_the_samples_that_were_saved(tmp_path, name):
    (path := tmp_path / "a.csv").write_text(table(SAMPLES, **TABLES[name]))
    assert np.array_equal(read(path)[1], SAMPLES)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, newline):
    (path := tmp_path / "A.CSV").write_text(table(SAMPLES, head="At 20 °C\n"), encoding, newline=newline)
    assert np.array_equal(read(path)[1], SAMPLES)


def test_whole_numbers_and_a_single_row(tmp_path):
    for text, samples in {
        "0,1\n12,34\n-5,6\n": [1j, 12 + 34j, -5 + 6j],
        "I,Q\n1,2": [1 + 2j],
        "1+2i\n3\n-4i\n": [1 + 2j, 3, -4j],
    }.items():
        (path := tmp_path / "a.csv").write_text(text)
        assert read(path)[1].tolist() == samples


def test_a_long_file_with_a_cut_last_row(tmp_path):
    samples = noise(25_000)
    (path := tmp_path / "a.csv").write_text(table(samples, head="I,Q\n") + "0.12")
    assert np.array_equal(read(path, warned=(warned := []))[1], samples)
    assert "line 25002" in warned[0]


@pytest.mark.parametrize("row", ["0.1", "0.1,oops", ",0.2", "0.1,0.2,0.3", "0.1,(0.2)", "#DIV/0!,0.2"])
def test_a_bad_row_is_refused_with_its_line(tmp_path, row):
    (path := tmp_path / "a.csv").write_text(table(SAMPLES, head="I,Q\n") + row + "\n" + table(SAMPLES))
    with pytest.raises(InputError, match="line 52"):
        read(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table(SAMPLES, "{t},{i}", "time,volts\n"), "real-valued"),
        (table(SAMPLES, decimal=","), "which are I and Q"),
        ("I,Q\n", "no rows"),
        ("740;-1.243\n2.479;15\n", "thousands separator"),
        ("word " * 10_000, "one sample in each row"),
        (table(SAMPLES, "{t},{i},", "time,I,Q\n"), "Q column, number 3, holds no numbers"),
        (table(SAMPLES, "{t},,{q}", "time,I,Q\n"), "I column, number 2, holds no numbers"),
        (table(SAMPLES, "{t},{i},"), "real-valued"),
        (table(SAMPLES, head="Magnitude,Phase (rad)\n"), "magnitudes or phases"),
        ("1+2i," * 30 + ",1+2i" * 30, "value 31"),
        ("1," * 30 + "(2)" + ",1" * 30, "value 31"),
    ],
    ids=range(11),
)
def test_what_cannot_be_told_is_not_guessed(tmp_path, text, message):
    (path := tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read(path, warned=[])


def test_a_damaged_first_row_does_not_pass_for_a_header_in_silence(tmp_path):
    (path := tmp_path / "a.csv").write_text("n/a,0.25\n" + table(SAMPLES))
    assert np.array_equal(read(path, warned=(warned := []))[1], SAMPLES)
    assert "line 1" in warned[0]


def test_one_column_is_i_and_q_in_turn_only_if_format_says_so(tmp_path):
    (path := tmp_path / "a.csv").write_text(table(SAMPLES, "{i}\n{q}"))
    with pytest.raises(InputError, match=r"real-valued.*--format"):
        read(path)
    assert np.array_equal(read(path, "cf32")[1], SAMPLES)


@pytest.mark.parametrize("head", ["", "I1,Q1,I2,Q2\n", "voltage0,voltage1,voltage2,voltage3\n"])
def test_four_columns_are_two_channels(tmp_path, head):
    (path := tmp_path / "a.csv").write_text(table(SAMPLES, "{i}, {q}, {q}, {i}, ", head))
    assert np.array_equal(read(path, warned=(warned := []))[1], SAMPLES)
    assert "columns 1,2 of 1,2, 3,4" in warned[0]
    assert np.array_equal(read(path, pick="3,4")[1], 1j * SAMPLES.conj())


@pytest.mark.parametrize(
    "head",
    [
        "InputZoom\tTRUE\nInputCenter\t915000000\nXStart\t0\nXDelta\t0.00000026041666667\nXUnit\tSec\nY\n",
        "# Sample rate: 3.84 MHz\n# center_frequency = 915e6\n",
        "Sample rate (Hz);3,84e6\nfc;915 MHz\nI\tQ\n",
    ],
)
def test_a_title_gives_the_rate_and_the_centre(tmp_path, head):
    (path := tmp_path / "a.txt").write_text(table(SAMPLES, "{i}\t{q}\t", head))
    recording, samples = read(path)
    assert (recording.sample_rate, recording.carrier) == (3.84e6, 915e6) and np.array_equal(samples, SAMPLES)


def one_line(samples, cell, delimiter=",", **style):
    return delimiter.join(table(samples, cell, **style).splitlines())


WIDE = {
    "matlab": lambda samples: one_line(samples, "{i}{signed_q}i"),
    "titled": lambda samples: "Run 2\n" + one_line(samples, "{i} + {q}i", "\t") + "\t\n\n",
    "fenced": lambda samples: "```\n" + one_line(samples, "{i}{signed_q}i") + "\n```\n",
    "python": lambda samples: "[" + one_line(samples, "({i}{signed_q}j)", ", ") + "]",
    "in-turn": lambda samples: one_line(samples, "{i} {q}", " ", decimal=","),
    "two-rows": lambda samples: one_line(samples, "{i}", ";") + "\n" + one_line(samples, "{q}", ";"),
    "buffers": lambda samples: "\n".join(one_line(half, "{i}{signed_q}i") for half in np.split(samples, 2)),
}


@pytest.mark.parametrize("name", WIDE)
@pytest.mark.parametrize("count", [50, 24_000])
def test_a_signal_may_stand_on_one_line(tmp_path, name, count):
    (path := tmp_path / "a.csv").write_text(WIDE[name](samples := noise(count)))
    assert np.array_equal(read(path, warned=(warned := []))[1], samples)
    assert bool(warned) == (name in ("in-turn", "two-rows", "buffers"))


def test_text_is_not_read_as_raw_samples(tmp_path):
    (path := tmp_path / "a.dat").write_text(table(SAMPLES, head="I,Q\n"))
    assert np.array_equal(read(path, "cf32")[1], SAMPLES)
