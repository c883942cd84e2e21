"""Receivers for pulse-shaped frames whose links give a banded channel matrix."""

FRONT_ENDS = {
    "slotted": "paper:chosen_front_end",
    "alamouti": "alamouti:AlamoutiFrontEnd",
    "plain": "plain:PlainFrontEnd",
}

_FS_DFE = {"fs-dfe": "detectors.feedback:fractionally_spaced"}
_SINGLE_CFO = {"single-cfo": "detectors.feedback:single_cfo"}

DETECTORS = {
    "delay-diversity": {
        **_FS_DFE,
        "mlse": "detectors.sequence:mlse",
        "dfe-matched": "detectors.feedback:matched",
        "dfe-wideband": "detectors.feedback:wideband",
        **_SINGLE_CFO,
    },
    "convolutive": {
        **_FS_DFE,
        "recursive-mmse": "detectors.convolutive:recursive_mmse",
        "recursive-dfe": "detectors.convolutive:recursive_dfe",
        "block-mmse": "detectors.convolutive:block_mmse",
        "block-dfe": "detectors.convolutive:block_dfe",
    },
    "alamouti": {
        "ml": "detectors.alamouti:ml",
        "mmse": "detectors.alamouti:mmse",
        "conventional": "detectors.alamouti:conventional",
    },
    "plain": {**_FS_DFE, **_SINGLE_CFO},
}
