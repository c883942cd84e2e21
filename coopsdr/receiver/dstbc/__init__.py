"""The receiver of the distributed space-time block code, whose channel matrix is dense."""

FRONT_ENDS = {"joint": "front_end:DstbcFrontEnd"}

DETECTORS = {"dstbc": {"mmse": "mmse:detect", "robust-mmse": "robust_mmse:detect", "ep": "ep:detect"}}
