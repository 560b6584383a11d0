"""Builders of users' kinds of files, shared by the other io tests."""

import h5py
import numpy as np
import scipy.io

CONTAINERS = ["npy", "fortran.npy", "npz", "v5.mat", "v73.mat", "h5"]


def cell(items, shape=None):
    out = np.empty(len(items), dtype=object)
    for index, item in enumerate(items):
        out[index] = item
    return out.reshape(shape or (-1, 1))


def as_matlab(array):
    shape = list(array.shape) + [1] * (2 - array.ndim)
    while len(shape) > 2 and shape[-1] == 1:
        shape.pop()
    return array.reshape(shape)


def save_v73(path, variables):
    """Store as MATLAB does: reversed axes, (real, imag) records, cells as references."""

    def put(group, name, value):
        if isinstance(value, dict):
            item, kind = group.create_group(name), "struct"
            for field, child in value.items():
                put(item, field, child)
        elif isinstance(value, str):
            codes = np.frombuffer(value.encode("utf-16-le"), "<u2")
            item, kind = group.create_dataset(name, data=codes[:, None]), "char"
        elif (array := as_matlab(np.asarray(value)).T).dtype == object:
            item, kind = group.create_dataset(name, array.shape, h5py.ref_dtype), "cell"
            for index in np.ndindex(array.shape):
                item[index] = put(refs, f"{item.name.replace('/', '_')}{index}", array[index]).ref
        else:
            if array.dtype.kind == "c":
                array = np.rec.fromarrays([array.real, array.imag], names="real,imag")
            item, kind = group.create_dataset(name, data=array, compression="gzip"), "double"
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        refs = file.create_group("#refs#")
        for name, value in variables.items():
            put(file, name, value)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def save(folder, kind, data=None, **variables):
    """Write ``data`` (as variable H) and further variables to a container of ``kind``."""
    path = folder / f"data.{kind}"
    if data is not None:
        variables = {"H": data, **variables}
    if kind.endswith("npy"):
        np.save(path, np.asarray(data, order="F" if "fortran" in kind else "C"))
    elif kind == "npz":
        np.savez_compressed(path, **variables)
    elif kind == "v5.mat":
        fitted = {k: as_matlab(v) if isinstance(v, np.ndarray) else v for k, v in variables.items()}
        scipy.io.savemat(path, fitted, do_compression=True)
    elif kind == "v73.mat":
        save_v73(path, variables)
    else:
        with h5py.File(path, "w") as file:
            file.update(variables)
    return path


def whole(source):
    return source.read(0, len(source))
