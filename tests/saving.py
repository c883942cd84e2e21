"""Saves samples as other tools do, without the code that reads them."""

import hashlib
import io
import json
import struct
import tarfile
import zlib

import numpy as np
import scipy.io

from coopsdr.captures.formats import open_recording

SIGMF_TYPES = [
    *("ci8", "cu8"),
    *(f"c{kind}_{order}" for kind in ("f32", "f64", "i32", "i16", "u32", "u16") for order in ("le", "be")),
]


def noise(count=40_000, seed=0):
    """Longer than two blocks, and well within full scale."""
    return np.random.default_rng(seed).uniform(-0.9, 0.9, 2 * count).astype(np.float32).view(np.complex64)


def read(path, sample_format=None, warned=None, **options):
    """The recording and all its samples. A warning is an error unless there is a list to take it."""

    def unexpected(text):
        raise AssertionError(text)

    recording = open_recording(path, sample_format, warn=unexpected if warned is None else warned.append, **options)
    return recording, np.concatenate(list(recording.blocks()) or [np.zeros(0, np.complex64)], axis=-1)


def encode(samples, datatype):
    """Full scale is 1."""
    kind, bits = datatype[1], int(datatype[2:].partition("_")[0])
    values = np.asarray(samples, complex).view(float)
    if kind != "f":
        values = np.floor(values * 2 ** (bits - 1) + (2 ** (bits - 1) if kind == "u" else 0.5))
    return values.astype(f"{'>' if datatype.endswith('be') else '<'}{kind}{bits // 8}").tobytes()


def sigmf(stem, samples, datatype="cf32_le", captures=({"core:sample_start": 0},), data=None, **core):
    """Returns the metadata's path. ``core`` adds global fields, and None removes one."""
    data = encode(samples, datatype) if data is None else data
    fields = {"datatype": datatype, "sample_rate": 1e6, "version": "1.0.0", "sha512": hashlib.sha512(data).hexdigest()}
    meta = {
        "global": {f"core:{key}": value for key, value in (fields | core).items() if value is not None},
        "captures": captures,
        "annotations": [{"core:sample_start": 0, "core:sample_count": 1}],
    }
    stem.with_name(f"{stem.name}.sigmf-data").write_bytes(data)
    path = stem.with_name(f"{stem.name}.sigmf-meta")
    path.write_text(json.dumps(meta))
    return path


def tar(path, members, mode="w"):
    with tarfile.open(path, mode) as archive:
        for name, data in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return path


def chunk(name, data, size=None, order="<"):
    return name + struct.pack(f"{order}I", len(data) if size is None else size) + data + bytes(len(data) % 2)


def wav(samples, kind="i16", before=b"", after=b"", channels=2, extensible=False, size=None, magic=b"RIFF"):
    order, bits, tag = ">" if magic == b"RIFX" else "<", int(kind[1:]), 3 if kind[0] == "f" else 1
    if bits == 24:
        data = np.frombuffer(encode(samples, "ci32"), np.uint8).reshape(-1, 4)[:, 1:].tobytes()
    else:
        data = encode(samples, f"c{kind}_{'be' if order == '>' else 'le'}")
    frame = channels * bits // 8
    layout = struct.pack(f"{order}HHIIHH", 0xFFFE if extensible else tag, channels, 10**6, 10**6 * frame, frame, bits)
    layout += struct.pack("<HHII12x", 22, bits, 3, tag) if extensible else b""
    body = b"WAVE" + before + chunk(b"fmt ", layout, order=order) + chunk(b"data", data, size, order) + after
    return magic + struct.pack(f"{order}I", len(body)) + body


def sdriq(samples, bits=24, carrier=2_400_000_000):
    head = struct.pack("<IQQII", 10**6, carrier, 0, bits, 0)
    data = encode(samples, "ci16") if bits == 16 else encode(samples / 256, "ci32")
    return head + struct.pack("<I", zlib.crc32(head)) + data


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def mat(variables, **options):
    scipy.io.savemat(file := io.BytesIO(), variables, **options)
    return file.getvalue()


def mat_hdf5(variables):
    """Laid out as MATLAB's `save -v7.3` does: transposed, with complex numbers as pairs, behind a 512-byte header."""
    import h5py

    with h5py.File(file := io.BytesIO(), "w", userblock_size=512) as saved:
        for name, value in variables.items():
            value = np.ascontiguousarray(np.atleast_2d(value).T)
            if value.dtype.kind == "c":
                value = value.view([("real", value.real.dtype), ("imag", value.real.dtype)])
            saved.create_dataset(name, data=value, compression="gzip").attrs["MATLAB_class"] = np.bytes_("double")
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + file.getvalue()[128:]


def columns(samples):
    return samples.view(samples.real.dtype).reshape(-1, 2)


def table(samples, row="{i},{q}", head="", decimal="."):
    """``row`` may use the number n of the row, its time t, i, q, and signed_q, which always has a sign."""
    rows = (
        row.format(n=n, t=n * 1e-6, i=f"{i:.9g}", q=f"{q:.9g}", signed_q=f"{q:+.9g}").replace(".", decimal)
        for n, (i, q) in enumerate(columns(samples).tolist())
    )
    return head + "".join(f"{row}\n" for row in rows)


def npz(save=np.savez, **arrays):
    save(file := io.BytesIO(), **arrays)
    return file.getvalue()


def hdf5(datasets, attributes=None):
    """``attributes`` are by the path of their group or dataset."""
    import h5py

    with h5py.File(file := io.BytesIO(), "w") as saved:
        for name, value in datasets.items():
            saved[name] = value
        for name, values in (attributes or {}).items():
            saved[name].attrs.update(values)
    return file.getvalue()


def baseband(samples, datatype="ci16", metadata=b""):
    """MATLAB's `.bb`, at 1 MS/s and 915 MHz."""
    code, size = {"ci16": (4, 4), "cf64": (1, 16)}[datatype]
    head = b"BasebandVer1.0.0    " + struct.pack("<dIIdI", 1e6, 1, 1, 915e6, bool(metadata)) + metadata
    return head + struct.pack("<BIII", code, size, len(samples), 1) + encode(samples, datatype)


def gnu_radio_header(size, entry=b"\x09\x07"):
    """For a segment of ``size`` bytes of cf32 at 1 MS/s and 915 MHz. Before version 3.9 ``entry`` was two pairs."""

    def dictionary(**values):
        entries = (entry + b"\2" + struct.pack(">H", len(key)) + key.encode() + value for key, value in values.items())
        return b"".join(entries) + b"\6"

    extras = dictionary(taps=b"\x0a\x08\0\0\0\2\1\0" + bytes(8), rx_freq=struct.pack(">Bd", 4, 915e6))
    fields = dictionary(
        strt=struct.pack(">BQ", 11, 149 + len(extras)),
        bytes=struct.pack(">BQ", 11, size),
        cplx=b"\0",
        type=struct.pack(">Bi", 3, 5),
        size=struct.pack(">Bi", 3, 8),
        rx_time=struct.pack(">BIBQBd", 12, 2, 11, 0, 4, 0),
        rx_rate=struct.pack(">Bd", 4, 1e6),
        version=struct.pack(">Bi", 3, 0),
    )
    return fields + extras


def gnu_radio(samples, killed=False, **style):
    """An empty segment and two others. A sink that was ``killed`` leaves the last one's size at 0."""
    first, last = (encode(part, "cf32") for part in np.array_split(samples, 2))
    sizes = (0, len(first), 0 if killed else len(last))
    return b"".join(
        gnu_radio_header(size, **style) + data for size, data in zip(sizes, (b"", first, last), strict=True)
    )
