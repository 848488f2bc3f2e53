"""What a NumPy without BLAS or LAPACK would cost: slow_blas.py [ALGORITHM ...].

The plugin is imported with every ``@`` rewritten, and NumPy's products and solvers are wrapped.
Each call on dense numbers is then charged what its operations take at 0.9 GFLOP/s, less what it
did take. So one run gives both times, and the machine's load cannot differ between them.
"""

from __future__ import annotations

import ast
import logging
import math
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from importlib.machinery import SourceFileLoader
from pathlib import Path
from typing import Any

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
FLOPS = 0.9e9
SCORES = "0.1 nug + 0.9 sph(1000)"

# Seconds, by the line that called and whether that was in a pool of threads.
_charges: Counter[tuple[str, bool]] = Counter()
_LOCK = threading.Lock()


def slow_blas() -> Iterator[str]:
    """Every algorithm without numba, if NumPy's products and solvers were plain loops"""
    with subprocess.Popen([sys.executable, __file__], stdout=subprocess.PIPE, text=True) as child:
        yield from (line.rstrip() for line in child.stdout)
    if child.returncode:
        raise SystemExit("slow_blas failed.")


def _charged(function: Callable[..., Any], operations: Callable[..., float]) -> Callable[..., Any]:
    def call(*arguments: Any, **options: Any) -> Any:
        start = time.thread_time()
        result = function(*arguments, **options)
        taken = time.thread_time() - start
        if not any(hasattr(each, "nnz") for each in arguments):  # sparse products use no BLAS
            caller = sys._getframe(1)
            line = f"{Path(caller.f_code.co_filename).name}:{caller.f_lineno}"
            pooled = threading.current_thread().name.startswith("ThreadPoolExecutor")
            with _LOCK:
                _charges[line, pooled] += max(operations(result, *arguments) / FLOPS - taken, 0)
        return result

    return call


def _cubic(factor: float) -> Callable[..., float]:
    """The textbook count for factoring each matrix of a stack, and solving for any columns."""

    def operations(_: Any, matrix: Any, right: Any = (), *rest: Any) -> float:
        side = min(np.shape(matrix)[-2:])
        return side * (factor * np.size(matrix) + 2 * np.size(right))

    return operations


def _product(result: Any, left: Any, *_: Any) -> float:
    return 2 * np.size(result) * (np.shape(left) or (1,))[-1]


def _contraction(result: Any, left: Any, right: Any, *_: Any) -> float:
    return 2 * math.sqrt(np.size(result) * np.size(left) * np.size(right))


def _slow_down() -> None:
    class Rewrite(ast.NodeTransformer):
        def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
            self.generic_visit(node)
            if not isinstance(node.op, ast.MatMult):
                return node
            call = ast.Call(ast.Name("_matmul_", ast.Load()), [node.left, node.right], [])
            return ast.copy_location(call, node)

    def get_code(loader: SourceFileLoader, name: str) -> Any:
        if name.partition(".")[0] != "geouncertainty":
            return usual(loader, name)
        vars(sys.modules[name])["_matmul_"] = matmul
        tree = Rewrite().visit(ast.parse(loader.get_source(name)))
        return compile(ast.fix_missing_locations(tree), loader.path, "exec", dont_inherit=True)

    matmul = _charged(lambda left, right: left @ right, _product)
    usual, SourceFileLoader.get_code = SourceFileLoader.get_code, get_code
    for name in ("dot", "matmul", "inner", "vdot", "cov", "corrcoef"):
        setattr(np, name, _charged(getattr(np, name), _product))
    np.tensordot = _charged(np.tensordot, _contraction)
    factors = {"cholesky": 1 / 3, "solve": 2 / 3, "det": 2 / 3, "slogdet": 2 / 3, "inv": 8 / 3}
    factors.update(eigvalsh=4 / 3, qr=4, lstsq=4, cond=4, eigh=9, svd=14, pinv=16, eig=25)
    for name, factor in factors.items():
        setattr(np.linalg, name, _charged(getattr(np.linalg, name), _cubic(factor)))


def _more_samples(meuse: str, file: Path) -> str:
    """A thousand samples of a lognormal field inside Meuse's outline."""
    from geouncertainty import core
    from osgeo import ogr

    source = ogr.Open(meuse)
    outlines, rng = source.GetLayer("outline"), np.random.default_rng(0)
    owner = outlines.GetNextFeature()  # its geometry dies with it
    outline = owner.GetGeometryRef()
    west, east, south, north = outline.GetEnvelope()
    places = rng.uniform((west, south), (east, north), (5000, 2))
    points = [ogr.CreateGeometryFromWkt(f"POINT ({x} {y})") for x, y in places]
    kept = np.flatnonzero([outline.Contains(point) for point in points])[:1000]
    scores = core.gaussian_fields(places[kept], core.parse_variogram(SCORES), 1)[:, 0]
    target = ogr.GetDriverByName("GPKG").CreateDataSource(str(file))
    layer = target.CreateLayer("samples", outlines.GetSpatialRef(), ogr.wkbPoint)
    layer.CreateField(ogr.FieldDefn("zinc", ogr.OFTReal))
    for number, score in zip(kept, scores):
        feature = ogr.Feature(layer.GetLayerDefn())
        feature.SetGeometry(points[number])
        feature["zinc"] = 350 * math.exp(0.7 * score)
        layer.CreateFeature(feature)
    return str(file)


def _jobs(samples: str, folder: Path) -> dict[str, dict[str, Any]]:
    """What is not left at its default, in an order where files are made before they are read."""
    scores, table = str(folder / "scores.tif"), str(folder / "samples.dat")
    return {
        "exportgslib": {"FIELDS": ["zinc"], "OUTPUT": table},
        "importgslib": {"INPUT": table, "CRS": "EPSG:28992"},
        "simulate": {"VARIOGRAM": SCORES, "OUTPUT_SCORES": scores},
        "variogramreproduction": {"INPUT": scores, "SAMPLES": samples, "VARIOGRAM": SCORES},
        "resources": {"THICKNESS": 0.2, "DENSITY": 1.5},
        "cfd pooled": {"METHOD": 1},
        "blocks probability field": {"METHOD": 1},
    }


def _ratios(work: Callable[[], Any]) -> str:
    from geouncertainty.core.runtime.threads import thread_count

    _charges.clear()
    start, used = time.perf_counter(), time.process_time()
    work()
    elapsed, used = time.perf_counter() - start, time.process_time() - used
    wait = sum(x / (thread_count() if pooled else 1) for (_, pooled), x in _charges.items())
    worst = "".join(
        f"; {line} adds {x:.1f} s" for (line, _), x in _charges.most_common(3) if x > 0.1 * used
    )
    return (
        f"{1 + wait / elapsed:.2f} x its {elapsed:.1f} s, "
        f"{1 + sum(_charges.values()) / used:.2f} x its {used:.1f} s of processor time{worst}"
    )


def _main(chosen: list[str], folder: Path) -> None:
    from headless import MEUSE, qgis
    from qgis.core import QgsApplication

    with qgis():
        import processing

        provider = QgsApplication.processingRegistry().providerById("geouncertainty")
        layers = {"INPUT": "samples", "DOMAIN": "outline", "BLOCKS": "blocks"}
        usual = {key: f"{MEUSE}|layername={layer}" for key, layer in layers.items()}
        usual.update(FIELD="zinc", THRESHOLD=500)
        more = _more_samples(str(MEUSE), folder / "more.gpkg")
        for title, samples in (("Meuse", usual["INPUT"]), ("1,000 samples", more)):
            jobs = _jobs(samples, folder)
            sampled = [x.name() for x in provider.algorithms() if x.parameterDefinition("FIELD")]
            for name in chosen or dict.fromkeys([*jobs, *sampled]):
                algorithm = provider.algorithm(name.split()[0])
                # Without the optional outputs, whose drawing and writing would dilute the ratio.
                job = {
                    each.name(): "TEMPORARY_OUTPUT"
                    for each in algorithm.destinationParameterDefinitions()
                    if each.createByDefault() and each.name() != "REPORT"
                }
                job.update({**usual, "INPUT": samples, **jobs.get(name, {})})
                job = {key: x for key, x in job.items() if algorithm.parameterDefinition(key)}
                found = _ratios(lambda own=algorithm, job=job: processing.run(own, job))
                print(f"{title}, {name}: {found}", flush=True)


if __name__ == "__main__":
    os.environ["GEOUNCERTAINTY_BACKEND"] = "numpy"
    sys.path.append(str(ROOT / "scripts"))
    logging.disable(logging.WARNING)
    _slow_down()
    with tempfile.TemporaryDirectory() as scratch:
        _main(sys.argv[1:], Path(scratch))
