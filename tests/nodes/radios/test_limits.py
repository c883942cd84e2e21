"""What is refused, or warned of, before any radio is contacted."""

import ctypes.util
import sys
from types import SimpleNamespace

import pytest

from coopsdr._support.errors import InputError
from coopsdr.nodes.names import node_names
from coopsdr.nodes.radios.backends import check_radios
from coopsdr.nodes.radios.pluto import library
from coopsdr.testbed.config import load_experiment


def check(*assignments, config=None):
    return check_radios(load_experiment(config, assignments).radio, node_names(2))


@pytest.mark.parametrize(
    "assignment",
    [
        "radio.sample_rate=5e5",
        "radio.sample_rate=62e6",
        "radio.carrier=100e6",
        "radio.carrier=5.8e9",
        "radio.tx_gain_db=1",
        "radio.tx_gain_db=-90",
        "radio.rx_gain_db=72",
        "radio.nodes.relay-2.rx_gain_db=-4",
    ],
)
def test_a_setting_out_of_range_is_refused_by_its_key(assignment):
    with pytest.raises(InputError, match=f"^{assignment.partition('=')[0]}: .* choose"):
        check("radio.backend=virtual-pluto", assignment)
    assert check(assignment) == []


@pytest.mark.parametrize(
    "assignment, warning",
    [
        ("radio.carrier=1.8e9", "ISM"),
        ("radio.carrier=2.4e9", "ISM"),
        ("radio.carrier=927.6e6", "ISM"),
        ("radio.sample_rate=3e6", "USB"),
        ("radio.offset_tuning=true", "USB"),
        ("radio.tx_gain_db=0", "attenuator"),
    ],
)
def test_an_unwise_setting_gets_a_warning(assignment, warning):
    wise = "radio.backend=virtual-pluto", "radio.carrier=2402e6"
    assert check(*wise) == []
    assert [warning in text for text in check(*wise, assignment)] == [True]


def test_the_lab_config_names_no_radio_and_is_refused_until_it_does():
    assert not any(own.uri for own in load_experiment("pluto-lab").radio.nodes.values())
    with pytest.raises(InputError, match=r"^radio\.nodes\.source\.uri: every node needs"):
        check(config="pluto-lab")
    assert check(*(f"radio.nodes.{node}.uri=ip:127.0.0.1:1" for node in node_names(2)), config="pluto-lab") == []


@pytest.mark.parametrize("uri", ["ip:", "usb:", "127.0.0.1", "ip: ", "ip::1", "local:", "xml:pluto.xml"])
def test_a_uri_must_name_one_radio(uri):
    with pytest.raises(InputError, match="does not name one radio"):
        check(f'radio.nodes.source.uri="{uri}"', config="pluto-lab")


def test_without_libiio_only_plutos_are_refused_and_told_what_to_install(monkeypatch):
    monkeypatch.delitem(sys.modules, "iio", raising=False)
    monkeypatch.setattr(ctypes.util, "find_library", lambda name: None)
    assert check() == []
    with pytest.raises(InputError, match="apt install libiio0"):
        check("radio.backend=virtual-pluto")


@pytest.mark.parametrize("binding", [None, SimpleNamespace(version=(1, 0, "v1.0"))])
def test_a_missing_or_wrong_binding_says_which_to_install(monkeypatch, binding):
    monkeypatch.setitem(sys.modules, "iio", binding)
    with pytest.raises(InputError, match=r"pylibiio>=0\.25,<1"):
        check("radio.backend=virtual-pluto")


def test_the_binding_for_libiio_1_is_not_mistaken_for_a_missing_library(monkeypatch):
    monkeypatch.setattr(library, "version", lambda name: "1.0")
    with pytest.raises(InputError, match=r"^pylibiio 1\.0 .*pylibiio>=0\.25,<1"):
        check("radio.backend=virtual-pluto")


def test_where_libiio_1_is_installed_too_the_older_one_is_loaded(monkeypatch):
    monkeypatch.delitem(sys.modules, "iio", raising=False)
    monkeypatch.setattr(ctypes.util, "find_library", lambda name: "libiio.so.1")
    assert library.load_libiio().version[0] == 0
