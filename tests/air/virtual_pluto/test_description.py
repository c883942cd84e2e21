"""The virtual Pluto against the description of a real board, both as libiio reads them."""

import re
from xml.etree import ElementTree

import iio
import pytest

from tests.plutos import plutos

# These are measured, or differ from board to board.
INDIVIDUAL = re.compile(r"in_.*_(raw|input|rssi)|.*fastlock_save|xo_correction.*|rssi_gain_step_error|.x_path_rates")


@pytest.fixture(scope="module")
def real(captures):
    return ElementTree.parse(captures.parent / "pluto" / "context.xml").getroot()


@pytest.fixture(scope="module")
def virtual():
    with plutos() as (_, settings):
        yield iio.Context(settings.nodes["source"].uri)


def outline(root):
    found = {("context", attribute.get("name")) for attribute in root.findall("context-attribute")}
    for device in root.findall("device"):
        where = device.get("id"), device.get("name")
        found |= {(*where, child.tag, child.get("name")) for child in device if child.tag != "channel"}
        for channel in device.findall("channel"):
            about = (*where, *map(channel.get, ("id", "type", "name")))
            found |= {(*about, *map(child.get, ("name", "filename", "index", "format"))) for child in channel}
    return found


def test_it_has_the_same_devices_channels_attributes_files_and_formats(real, virtual):
    without_device_tree = {entry for entry in outline(real) if not str(entry[-1]).startswith("adi,")}
    added_by_libiio = {("context", "ip,ip-addr"), ("context", "uri")}
    assert outline(ElementTree.fromstring(virtual.xml)) - added_by_libiio == without_device_tree


def test_it_powers_up_with_the_same_values_and_ranges(real, virtual):
    compared = 0
    for device in real.findall("device"):
        ours = virtual.find_device(device.get("name"))
        groups = [(device, ours.attrs)] + [
            (channel, ours.find_channel(channel.get("id"), channel.get("type") == "output").attrs)
            for channel in device.findall("channel")
        ]
        for element, attributes in groups:
            for attribute in element.findall("attribute"):
                own = attributes[attribute.get("name")]
                if attribute.get("value") == "ERROR":
                    with pytest.raises(OSError):
                        _ = own.value
                elif not INDIVIDUAL.fullmatch(own.filename):
                    assert own.value == attribute.get("value"), own.filename
                    compared += 1
    assert compared > 100
