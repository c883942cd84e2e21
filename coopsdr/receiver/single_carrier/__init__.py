"""Receivers for pulse-shaped frames whose links give a banded channel matrix."""

FRONT_ENDS = {
    "slotted": "slotted:SlottedFrontEnd",
    "plain": "plain:PlainFrontEnd",
}

DETECTORS = {
    "delay-diversity": {"fs-dfe": "fs_dfe:detect"},
    "plain": {"fs-dfe": "fs_dfe:detect"},
}
