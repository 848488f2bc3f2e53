"""The stored model: a zip of one JSON file and some ``.npy`` arrays. docs/fitting.md describes it.

Loading runs no code from the file. It can only call the constructors that are listed here.
"""

from __future__ import annotations

import dataclasses
import enum
import inspect
import io
import json
import math
import os
import uuid
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..covariates.design import Design
from ..covariates.helpers import Helped, Helpers
from ..covariates.sources import Covariate, RasterFile, Source, values_at
from ..covariates.trend import TrendChoice
from ..data.categories import Categories
from ..data.layers import Layers
from ..data.naming import Names
from ..data.samples import Samples
from ..errors import InputError
from ..histogram.tails import Tail, TailModel
from ..inference.births import Effort
from ..inference.chain import Density, State
from ..inference.histograms import HistogramPrior, Ruler
from ..inference.hotspots import HotSpotPrior
from ..inference.likelihood import Exact, Sparse
from ..inference.observations import Observations
from ..inference.posterior import Inference
from ..inference.sampling import Sampled
from ..inference.shaping import Leapfrog
from ..inference.slopes import Slopes
from ..inference.variograms import VariogramPrior
from ..runtime.cache import Logged
from ..runtime.links import Link
from ..space.ellipsoid import Ellipsoid
from ..space.grid import Grid
from ..space.polygons import Polygon
from ..space.solids import Solid
from ..variogram.model import Structure, Variogram
from ..variogram.shapes import Shape
from ..zones.zones import Zones
from .chaining import Fitted
from .classes import ClassFit, Split
from .data import Data, FitSettings, Method
from .mixture import MixtureFit
from .model import Model
from .variables import Variable

FORMAT, _CONTENTS = 1, "model.json"

# These names, and those of their arguments, are the format. To change one, raise FORMAT and
# convert the older files in `_read`.
_TYPES: dict[str, Any] = {
    "model": Model,
    "data": Data,
    "samples": Samples,
    "layers": Layers,
    "labels": Names,
    "covariate": Covariate,
    "raster file": RasterFile,
    "link": Link,
    "grid": Grid,
    "zones": Zones,
    "polygon": Polygon,
    "solid": Solid,
    "settings": FitSettings,
    "method": Method,
    "trend": TrendChoice,
    "tail": Tail,
    "tail model": TailModel,
    "variogram": Variogram,
    "structure": Structure,
    "shape": Shape,
    "ellipsoid": Ellipsoid,
    "estimate": Logged,
    "posterior": Inference,
    "chains": Sampled,
    "state": State,
    "leapfrog": Leapfrog,
    "effort": Effort,
    "hot spot prior": HotSpotPrior,
    "density": Density,
    "observations": Observations,
    "transform prior": HistogramPrior,
    "ruler": Ruler,
    "variogram prior": VariogramPrior,
    "exact likelihood": Exact,
    "Vecchia likelihood": Sparse,
    "design": Design,
    "variable": Variable,
    "link of a chain": Fitted,
    "helped design": Helped,
    "helpers": Helpers,
    "slopes": Slopes,
    "categories": Categories,
    "classes": ClassFit,
    "split": Split,
    "values by class": MixtureFit,
    "seed": np.random.SeedSequence,
}
_NAMES = {kind: name for name, kind in _TYPES.items()}


def save_model(model: Model, path: str | os.PathLike, *, folder: Path | None = None) -> None:
    """Write a ``.geomodel``. An earlier file stays until the new one has been read back whole.

    A `Covariate` is stored in it. One that lies in a file is kept by its path, relative to the
    model's own folder, or to the ``folder`` that the model is going to be moved to.
    """
    path, data = Path(path).absolute(), model.data
    writer = _Writer(folder or path.parent)
    sources = data.covariates
    if not all(isinstance(each, (Covariate, RasterFile)) for each in sources):
        raise InputError("Only covariates that are each a Covariate can be stored.")
    contents = {
        "format": FORMAT,
        "name": data.name,
        "dimensions": data.samples.dimensions,
        "layered": bool(data.samples.layers),
        "variables": data.names,
        "has_zones": bool(data.zones),
        "categories": data.categories and data.categories.name,
        "metadata": model.metadata,
        "model": writer.plain(dataclasses.replace(model, metadata={})),
    }
    files = {_CONTENTS: json.dumps(contents, allow_nan=False).encode(), **dict(writer.files())}
    draft = path.with_name(f".{uuid.uuid4().hex[:8]}.tmp")
    try:
        with zipfile.ZipFile(draft, "w") as archive:
            for name, content in files.items():
                archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
        _read(draft)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def load_model(
    path: str | os.PathLike,
    covariates: Sequence[Source] | Callable[[Model], Sequence[Source]] = (),
) -> Model:
    """Read a ``.geomodel``. It is refused if a covariate's file has moved or changed.

    The core reads no raster formats. If the model's covariates lie in files, give them as
    ``covariates``, in their order; or give a function that checks and opens those of the model.
    """
    model = _read(Path(path).absolute())
    stored = model.data.covariates
    for each in stored if not covariates else ():
        if isinstance(each, RasterFile) and (fault := each.link.fault()):
            raise InputError(
                f"The model's covariate '{each.names[0]}' {fault}. Put the file back as it was, "
                "or give all the covariates that it was fitted with, or fit the model again."
            )
    covariates = covariates(model) if callable(covariates) else covariates
    if not covariates:
        return model
    names = [name for each in stored for name in each.names]
    kinds = [
        [each.classes for each in sources for _ in each.names] for sources in (stored, covariates)
    ]
    if kinds[0] != kinds[1]:
        raise InputError(
            f"The model's covariates are: {', '.join(map(repr, names)) or 'none'}. Give just "
            "those, in that order."
        )
    places = model.data.samples.coordinates
    fitted = [x.at_samples if isinstance(x, RasterFile) else values_at([x], places) for x in stored]
    for name, now, then in zip(names, values_at(covariates, places).T, np.hstack(fitted).T):
        if not np.allclose(now, then, 1e-6, 0, equal_nan=True):
            raise InputError(
                f"The model's covariate '{name}' has changed: it has other values at the samples "
                "than at the fit. Give the one that it was fitted with, or fit the model again."
            )
    return dataclasses.replace(model, data=dataclasses.replace(model.data, covariates=covariates))


def model_header(path: str | os.PathLike) -> dict[str, Any]:
    """The JSON of a stored model, without its arrays."""
    with _opened(Path(path)) as (_, contents):
        header = {key: contents[key] for key in ("name", "dimensions", "has_zones", "metadata")}
        header["categories"] = contents.get("categories")
        header["layered"] = contents.get("layered", False)
        return {**header, "variables": contents.get("variables", [contents["name"]])}


@contextmanager
def _opened(path: Path) -> Iterator[tuple[zipfile.ZipFile, dict[str, Any]]]:
    if not path.is_file():
        raise InputError(f"There is no fitted model at '{path}'.")
    newer = None
    try:
        with zipfile.ZipFile(path) as archive:
            contents = json.loads(archive.read(_CONTENTS))
            if contents["format"] > FORMAT:
                newer = contents["format"]
            else:
                yield archive, contents
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        OSError,
        RuntimeError,
        LookupError,
        TypeError,
        ValueError,
        AttributeError,
    ) as error:
        raise InputError(
            f"'{path}' is damaged, or is no fitted model ({error}). Copy it again, or fit it anew."
        ) from None
    if newer:
        raise InputError(
            f"'{path}' was saved by a newer GeoUncertainty, in format {newer}, and this one reads "
            f"up to format {FORMAT}. Update GeoUncertainty."
        )


def _read(path: Path) -> Model:
    with _opened(path) as (archive, contents):
        pools = {
            name.removesuffix(".npy"): np.load(io.BytesIO(archive.read(name)), allow_pickle=False)
            for name in archive.namelist()
            if name.endswith(".npy")
        }

        def built(item: Any) -> Any:
            if isinstance(item, list):
                return tuple(map(built, item))
            if not isinstance(item, dict):
                return item
            kind, rest = item["type"], {key: x for key, x in item.items() if key != "type"}
            if kind == "array":
                flat = pools[item["file"]][item["start"] :][: math.prod(item["shape"])]
                return flat.reshape(item["shape"], order=item["order"]).copy(item["order"])
            if kind == "number":
                return float(item["value"])
            if kind == "mapping":
                return {key: built(value) for key, value in item["items"]}
            value = _TYPES[kind](**{key: built(x) for key, x in rest.items()})
            return value.seen_from(path.parent) if kind == "link" else value

        return dataclasses.replace(built(contents["model"]), metadata=dict(contents["metadata"]))


class _Writer:
    """Turns a value into JSON, and gathers its arrays into one file for each type of number."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._pools: dict[str, list[np.ndarray]] = defaultdict(list)
        self._sizes: dict[str, int] = defaultdict(int)

    def plain(self, value: Any) -> Any:
        value = value.item() if isinstance(value, np.generic) else value
        if isinstance(value, float) and not math.isfinite(value):
            return {"type": "number", "value": str(value)}
        if value is None or isinstance(value, (str, int, float)):
            return value
        if isinstance(value, np.ndarray):
            return self._array(value)
        if isinstance(value, Mapping):
            return {"type": "mapping", "items": [[key, self.plain(x)] for key, x in value.items()]}
        if isinstance(value, (list, tuple)):
            return [self.plain(item) for item in value]
        value = value.relative_to(self._folder) if isinstance(value, Link) else value
        if isinstance(value, enum.Enum):
            names = ["value"]
        elif isinstance(value, np.random.SeedSequence):
            names = ["entropy", "spawn_key"]
        else:
            names = list(inspect.signature(type(value).__init__).parameters)[1:]
        return {"type": _NAMES[type(value)], **{x: self.plain(getattr(value, x)) for x in names}}

    def _array(self, array: np.ndarray) -> dict[str, Any]:
        """It keeps its order in memory, on which the rounding of a product depends."""
        file, order = array.dtype.name, "F" if np.isfortran(array) else "C"
        self._pools[file].append(array.T.ravel() if order == "F" else array.ravel())
        self._sizes[file] += array.size
        start = self._sizes[file] - array.size
        return {"type": "array", "file": file, "start": start, "shape": array.shape, "order": order}

    def files(self) -> Iterator[tuple[str, bytes]]:
        for name, arrays in self._pools.items():
            buffer = io.BytesIO()
            np.save(buffer, np.concatenate(arrays), allow_pickle=False)
            yield f"{name}.npy", buffer.getvalue()
