"""Plain encoders for each format, written from its description and sharing nothing with the readers."""

import base64
import gzip
import json
import struct
import zipfile

import numpy as np
import zstandard
from PIL import Image
from plyfile import PlyData, PlyElement
from scipy.spatial.transform import Rotation

C0 = 0.28209479177387814


def assert_same_gaussians(found, expected, *, position=1e-5, turn=1e-3, size=1e-5, opacity=1e-5, color=1e-5):
    """Tolerances: metres, degrees, a ratio, and absolute ones."""
    np.testing.assert_allclose(found.means, expected.means, atol=position, rtol=0)
    a, b = (Rotation.from_quat(np.roll(scene.quats.astype(float), -1, axis=1)) for scene in (found, expected))
    assert np.degrees((a.inv() * b).magnitude()).max() < turn
    np.testing.assert_allclose(found.scales, expected.scales, rtol=size)
    np.testing.assert_allclose(found.opacities, expected.opacities, atol=opacity, rtol=0)
    np.testing.assert_allclose(found.sh, expected.sh, atol=color, rtol=0)


def logit(values):
    return np.log(values / (1 - values))


def rest_columns(scene):
    count = scene.sh.shape[1] - 1
    return {f"f_rest_{c * count + k}": scene.sh[:, k + 1, c] for c in range(3) for k in range(count)}


def ply_columns(scene):
    columns = dict(zip("xyz", scene.means.T, strict=True))
    columns |= {f"f_dc_{c}": scene.sh[:, 0, c] for c in range(3)} | rest_columns(scene)
    columns |= {"opacity": logit(scene.opacities)} | {f"scale_{i}": np.log(scene.scales[:, i]) for i in range(3)}
    return {name: values.copy() for name, values in columns.items()} | {
        f"rot_{i}": 3 * scene.quats[:, i] for i in range(4)
    }


def element(name, columns):
    return PlyElement.describe(np.rec.fromarrays(list(columns.values()), names=list(columns)), name)


def write_ply(path, columns, **options):
    PlyData([element("vertex", columns)], **options).write(str(path))
    return path


def smallest_three(quats):
    largest = np.abs(quats).argmax(axis=1)
    return np.array([np.delete(q * np.sign(q[i]), i) for q, i in zip(quats, largest, strict=True)]), largest


def quantize(values, low, high, steps):
    return np.rint((values - low) / (high - low) * steps).astype(np.uint32)


def write_compressed_ply(path, scene, *, old=False):
    colors = scene.sh[:, 0] * C0 + 0.5
    ranged = dict(zip("xyz", scene.means.T, strict=True))
    ranged |= dict(zip(("scale_x", "scale_y", "scale_z"), np.log(scene.scales).T, strict=True))
    ranged |= {} if old else dict(zip("rgb", colors.T, strict=True))
    starts = np.arange(0, len(scene), 256)
    chunks = {f"min_{name}": np.minimum.reduceat(values, starts) for name, values in ranged.items()}
    chunks |= {f"max_{name}": np.maximum.reduceat(values, starts) for name, values in ranged.items()}

    def field(name, steps):
        low, high = (np.repeat(chunks[f"{end}_{name}"], 256)[: len(scene)] for end in ("min", "max"))
        return quantize(ranged[name], low, high, steps)

    def vector(prefix):
        return field(prefix + "x", 2047) << 21 | field(prefix + "y", 1023) << 11 | field(prefix + "z", 2047)

    three, largest = smallest_three(scene.quats)
    a, b, c = quantize(three, -(0.5**0.5), 0.5**0.5, 1023).T
    red, green, blue = quantize(colors, 0, 1, 255).T if old else (field(name, 255) for name in "rgb")
    vertices = {
        "packed_position": vector(""),
        "packed_rotation": largest.astype(np.uint32) << 30 | a << 20 | b << 10 | c,
        "packed_scale": vector("scale_"),
        "packed_color": red << 24 | green << 16 | blue << 8 | quantize(scene.opacities, 0, 1, 255),
    }
    elements = [element("chunk", chunks), element("vertex", vertices)]
    if rest := rest_columns(scene):
        elements.append(element("sh", {name: ((v / 8 + 0.5) * 256).astype(np.uint8) for name, v in rest.items()}))
    PlyData(elements).write(str(path))
    return path


def write_splat(path, scene):
    rgba = quantize(np.column_stack([scene.sh[:, 0] * C0 + 0.5, scene.opacities]), 0, 1, 255)
    quats = quantize(scene.quats, -1, 1, 256).clip(0, 255)
    rows = zip(scene.means, scene.scales, rgba, quats, strict=True)
    path.write_bytes(b"".join(struct.pack("<6f8B", *m, *s, *c, *q) for m, s, c, q in rows))
    return path


def write_spz(path, scene, version, *, claimed=None):
    xyzw = np.roll(scene.quats, -1, axis=1)
    if version == 2:
        rotations = quantize(xyzw[:, :3] * np.sign(xyzw[:, 3:]), -1, 1, 255).astype(np.uint8).tobytes()
    else:
        three, largest = smallest_three(xyzw)
        a, b, c = ((three < 0) * 512 + quantize(np.abs(three), 0, 0.5**0.5, 511)).T
        rotations = (largest << 30 | a << 20 | b << 10 | c).astype("<u4").tobytes()
    streams = [
        b"".join(round(float(v) * 4096).to_bytes(3, "little", signed=True) for v in scene.means.ravel()),
        quantize(scene.opacities, 0, 1, 255).astype(np.uint8).tobytes(),
        quantize(scene.sh[:, 0] * 0.15, -0.5, 0.5, 255).astype(np.uint8).tobytes(),
        np.rint((np.log(scene.scales) + 10) * 16).astype(np.uint8).tobytes(),
        rotations,
        quantize(scene.sh[:, 1:], -1, 1, 256).astype(np.uint8).tobytes(),
    ]
    header = struct.pack("<4sIIBBB", b"NGSP", version, claimed or len(scene), scene.sh_degree, 12, 0)
    if version < 4:
        path.write_bytes(gzip.compress(header + b"\0" + b"".join(streams), mtime=0))
    else:
        packed = [(zstandard.compress(stream), len(stream)) for stream in streams if stream]
        table = b"".join(struct.pack("<QQ", len(data), size) for data, size in packed)
        path.write_bytes(header + struct.pack("<BI12x", len(packed), 32) + table + b"".join(data for data, _ in packed))
    return path


def write_sog(folder, scene, version=2):
    folder.mkdir(parents=True)

    def image(name, texels, width=16):
        pixels = np.full((-(-len(texels) // width) * width, 4), 255, dtype=np.uint8)
        pixels[: len(texels), : texels.shape[1]] = texels
        Image.fromarray(pixels.reshape(-1, width, 4)).save(folder / f"{name}.webp", lossless=True, exact=True, method=0)
        return f"{name}.webp"

    def levels(values, per_channel=True):
        axis = 0 if version == 1 and per_channel else None
        low, high = values.min(axis=axis), values.max(axis=axis)
        ranges = {"mins": low.tolist(), "maxs": high.tolist()}
        return quantize(values, low, high, 255), ranges if version == 1 else {
            "codebook": np.linspace(low, high, 256).tolist()
        }

    logs = np.sign(scene.means) * np.log1p(np.abs(scene.means))
    steps = quantize(logs, logs.min(axis=0), logs.max(axis=0), 65535)
    three, largest = smallest_three(scene.quats)
    scales, scale_coding = levels(np.log(scene.scales))
    if version == 1:
        colors, color_coding = levels(np.column_stack([scene.sh[:, 0], logit(scene.opacities)]))
    else:
        colors, color_coding = levels(scene.sh[:, 0])
        colors = np.column_stack([colors, quantize(scene.opacities, 0, 1, 255)])
    meta = {
        "means": {
            "mins": logs.min(axis=0).tolist(),
            "maxs": logs.max(axis=0).tolist(),
            "files": [image("means_l", steps & 255), image("means_u", steps >> 8)],
        },
        "quats": {"files": [image("quats", np.c_[quantize(three, -(0.5**0.5), 0.5**0.5, 255), 252 + largest])]},
        "scales": {**scale_coding, "files": [image("scales", scales)]},
        "sh0": {**color_coding, "files": [image("sh0", colors)]},
    }
    if functions := scene.sh.shape[1] - 1:
        palette, coding = levels(scene.sh[::-1, 1:].reshape(-1, 3), per_channel=False)
        labels = np.arange(len(scene))[::-1]
        files = [image("shN_centroids", palette, 64 * functions), image("shN_labels", np.c_[labels & 255, labels >> 8])]
        meta["shN"] = {**coding, "files": files}
    if version == 1:
        meta["means"]["shape"] = [len(scene), 3]
    else:
        meta |= {"version": 2, "count": len(scene)}
    (folder / "meta.json").write_text(json.dumps(meta))
    return folder


def bundle(path, folder, compression=zipfile.ZIP_STORED):
    with zipfile.ZipFile(path, "w", compression) as archive:
        for file in sorted(folder.iterdir()):
            archive.writestr(zipfile.ZipInfo(file.name), file.read_bytes(), compression)
    return path


def edit_json(path, change):
    content = json.loads(path.read_text())
    change(content)
    path.write_text(json.dumps(content))


def covariances(scene):
    axes = Rotation.from_quat(np.roll(scene.quats, -1, axis=1)).as_matrix() * scene.scales[:, None, :]
    return axes @ axes.transpose(0, 2, 1)


def write_ksplat(path, sections, level, *, bucket_size=16, side=5.0):
    """One section for each map. Each bucket is a run of Gaussians, the last of them partly filled."""
    headers, bodies = [], []
    for scene in sections:
        starts = np.arange(0, len(scene), bucket_size)
        centres = ((np.minimum.reduceat(scene.means, starts) + np.maximum.reduceat(scene.means, starts)) / 2).astype(
            "<f4"
        )
        full, spare = divmod(len(scene), bucket_size)
        body = (struct.pack("<I", spare) if spare else b"") + centres.tobytes() if level else b""
        rgba = quantize(np.column_stack([scene.sh[:, 0] * C0 + 0.5, scene.opacities]), 0, 1, 255)
        for i in range(len(scene)):
            bands = [range(band**2, (band + 1) ** 2) for band in range(1, scene.sh_degree + 1)]
            rest = [scene.sh[i, k, channel] for band in bands for channel in range(3) for k in band]
            if level == 0:
                body += struct.pack(
                    f"<10f4B{len(rest)}f", *scene.means[i], *scene.scales[i], *scene.quats[i], *rgba[i], *rest
                )
                continue
            steps = quantize(scene.means[i] - centres[i // bucket_size].astype(float), -side / 2, side / 2, 65534)
            body += struct.pack("<3H7e4B", *steps, *scene.scales[i], *scene.quats[i], *rgba[i])
            body += struct.pack(f"<{len(rest)}e", *rest) if level == 1 else bytes(int((v + 1) / 2 * 255) for v in rest)
        buckets = (bucket_size, len(centres), side, 12, 32767, len(body), full, spare > 0) if level else (0,) * 8
        headers.append(struct.pack("<4IfI4IH", len(scene), len(scene), *buckets, scene.sh_degree).ljust(1024, b"\0"))
        bodies.append(body)
    count = sum(map(len, sections))
    header = struct.pack("<4B5I5f", 0, 1, 0, 0, len(sections), len(sections), count, count, level, 0, 0, 0, -1, 1)
    path.write_bytes(header.ljust(4096, b"\0") + b"".join(headers + bodies))
    return path


def gltf_attributes(scene):
    attributes = {
        "ROTATION": np.roll(scene.quats, -1, axis=1),
        "SCALE": scene.scales,
        "OPACITY": scene.opacities[:, None],
    }
    for degree in range(scene.sh_degree + 1):
        attributes |= {f"SH_DEGREE_{degree}_COEF_{n}": scene.sh[:, degree**2 + n] for n in range(2 * degree + 1)}
    return {"POSITION": scene.means} | {f"KHR_gaussian_splatting:{name}": values for name, values in attributes.items()}


def write_gltf(path, attributes, change=None, *, inline=False):
    """Interleaved, as one mesh on one node. Whole numbers are normalized. `change` edits the document."""
    columns = [values.view(np.uint8) for values in map(np.ascontiguousarray, attributes.values())]
    columns = [np.pad(column, ((0, 0), (0, -column.shape[1] % 4))) for column in columns]
    offsets, data = np.cumsum([0, *(column.shape[1] for column in columns)]).tolist(), np.hstack(columns).tobytes()
    accessors = [
        {
            "bufferView": 0,
            "byteOffset": offset,
            "count": len(values),
            "type": {1: "SCALAR", 3: "VEC3", 4: "VEC4"}[values.shape[1]],
            "componentType": {"float32": 5126, "int8": 5120, "uint8": 5121, "int16": 5122, "uint16": 5123}[
                values.dtype.name
            ],
            "normalized": values.dtype.kind != "f",
        }
        for values, offset in zip(attributes.values(), offsets, strict=False)
    ]
    extension = {"KHR_gaussian_splatting": {"kernel": "ellipse", "colorSpace": "srgb_rec709_display"}}
    primitive = {"mode": 0, "attributes": {name: i for i, name in enumerate(attributes)}, "extensions": extension}
    document = {
        "asset": {"version": "2.0"},
        "scenes": [{"nodes": [0]}],
        "nodes": [{"mesh": 0}],
        "meshes": [{"primitives": [primitive]}],
        "accessors": accessors,
        "bufferViews": [{"buffer": 0, "byteLength": len(data), "byteStride": offsets[-1]}],
        "buffers": [{"byteLength": len(data)}],
    }
    if inline:
        document["buffers"][0]["uri"] = "data:application/octet-stream;base64," + base64.b64encode(data).decode()
    elif path.suffix == ".gltf":
        document["buffers"][0]["uri"] = "the%20data.bin"
        path.with_name("the data.bin").write_bytes(data)
    if change:
        change(document)
    text = json.dumps(document).encode()
    text += b" " * (-len(text) % 4)
    chunks = struct.pack("<I4s", len(text), b"JSON") + text + struct.pack("<I4s", len(data), b"BIN") + data
    path.write_bytes(text if path.suffix == ".gltf" else struct.pack("<4sII", b"glTF", 2, 12 + len(chunks)) + chunks)
    return path
