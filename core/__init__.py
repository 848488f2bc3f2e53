"""Geostatistics with parameter uncertainty, in one to three dimensions. It needs no QGIS.

The names in ``__all__`` are the public interface; the modules behind them may move.

Examples
--------
>>> samples = Samples([[10, 10], [80, 20], [40, 50], [15, 85], [90, 90]], [1.2, 3.4, 2.0, 0.7, 5.1])
>>> domain = Domain(Grid.covering((0, 0), (100, 100), cell_size=5))
>>> samples = samples.with_weights(polygon_weights(samples, domain))
>>> study = Study.prepare(samples, domain, parse_variogram("0.2 nug + 0.8 sph(80)"))
>>> mean = assess(study).realizations.domain_mean.summary(Question(interval=90))
>>> bool(mean.lower < samples.mean < mean.upper)
True
"""

from .data.cleaning import CleanSamples, clean_samples
from .data.numbers import read_numbers
from .data.samples import Samples
from .errors import Cancelled, InputError
from .histogram.declustering import cell_size_scan, cell_weights, polygon_weights, sparse_spacing
from .histogram.distribution import Distribution, Normal, Transform, normal_scores
from .histogram.tails import Tail, TailModel
from .kernels.backend import backend
from .mean.bootstrap import bootstrap_histograms
from .runtime.progress import Progress
from .runtime.threads import thread_limit
from .simulation.ensemble import Ensemble, Question, Summary
from .simulation.fields import gaussian_fields
from .simulation.realizations import Parameters, Realizations, Settings, simulate
from .space.blocks import Blocks, Box, Region
from .space.capacity import check_capacity
from .space.domain import Domain
from .space.ellipsoid import Ellipsoid
from .space.grid import Grid, round_cell_size
from .space.search import Search
from .study import Study, settle_histogram
from .variogram.experimental import (
    ALL_DIRECTIONS,
    Direction,
    ExperimentalVariogram,
    Lags,
    experimental_variogram,
    model_along,
)
from .variogram.fitting import FitOptions, fit_variogram
from .variogram.model import Structure, Variogram
from .variogram.principal import principal_variograms
from .variogram.shapes import Shape
from .variogram.text import parse_variogram
from .workflows.assessment import Assessment, assess, draw_parameters

__all__ = [
    "ALL_DIRECTIONS",
    "Assessment",
    "Blocks",
    "Box",
    "Cancelled",
    "CleanSamples",
    "Direction",
    "Distribution",
    "Domain",
    "Ellipsoid",
    "Ensemble",
    "ExperimentalVariogram",
    "FitOptions",
    "Grid",
    "InputError",
    "Lags",
    "Normal",
    "Parameters",
    "Progress",
    "Question",
    "Realizations",
    "Region",
    "Samples",
    "Search",
    "Settings",
    "Shape",
    "Structure",
    "Study",
    "Summary",
    "Tail",
    "TailModel",
    "Transform",
    "Variogram",
    "assess",
    "backend",
    "bootstrap_histograms",
    "cell_size_scan",
    "cell_weights",
    "check_capacity",
    "clean_samples",
    "draw_parameters",
    "experimental_variogram",
    "fit_variogram",
    "gaussian_fields",
    "model_along",
    "normal_scores",
    "parse_variogram",
    "polygon_weights",
    "principal_variograms",
    "read_numbers",
    "round_cell_size",
    "settle_histogram",
    "simulate",
    "sparse_spacing",
    "thread_limit",
]
