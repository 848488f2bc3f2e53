"""Geostatistics with parameter uncertainty, in one to three dimensions. It needs no QGIS.

The names in ``__all__`` are the public interface; the modules behind them may move.

Examples
--------
>>> samples = Samples([[10, 10], [80, 20], [40, 50], [15, 85], [90, 90]], [1.2, 3.4, 2.0, 0.7, 5.1])
>>> domain = Domain(Grid.covering((0, 0), (100, 100), cell_size=5))
>>> model = fit(Data(samples), FitSettings(variogram=parse_variogram("0.2 nug + 0.8 sph(80)")))
>>> mean = predict(model, domain).domain_mean.summary(Question(interval=90))
>>> bool(mean.lower < samples.mean < mean.upper)
True
"""

from . import runtime  # noqa: F401  (first, since it loads SciPy safely on any thread)
from .arrays import ranges as ranges
from .continuity.bigaussian import BiGaussianCheck, check_bigaussian
from .continuity.comparable import comparable_scores, snap_to_cells
from .continuity.draws import draw_variograms
from .continuity.plausible import PlausibleVariograms, plausible_variograms
from .continuity.references import ReferenceVariograms as ReferenceVariograms
from .continuity.references import reference_variograms as reference_variograms
from .continuity.reproduction import Hotelling, Reproduction, hotelling, variogram_reproduction
from .continuity.uncertainty import LagMethod, LagUncertainty, VariogramAnalysis
from .covariates.debiasing import Debiased as Debiased
from .covariates.debiasing import debias as debias
from .covariates.effects import Effect as Effect
from .covariates.sources import Covariate
from .covariates.sources import RasterFile as RasterFile
from .covariates.sources import Source as Source
from .covariates.trend import Slope as Slope
from .covariates.trend import TrendChoice
from .data.bounded import mostly_limits as mostly_limits
from .data.bounded import refuse_bounded as refuse_bounded
from .data.categories import Categories, clean_categories
from .data.cleaning import CleanSamples, clean_samples
from .data.cleaning import Rules as Rules
from .data.cleaning import clean_values as clean_values
from .data.columns import Columns as Columns
from .data.compositing import Composites as Composites
from .data.compositing import composite
from .data.desurvey import Trace
from .data.hole_checks import StrayCollars as StrayCollars
from .data.hole_checks import downward_sign as downward_sign
from .data.hole_checks import mended_ends as mended_ends
from .data.hole_checks import past_the_end as past_the_end
from .data.hole_checks import stray_collars as stray_collars
from .data.intercepts import InterceptRule as InterceptRule
from .data.layers import Layers as Layers
from .data.limits import refuse_only_limits as refuse_only_limits
from .data.logs import RockLog as RockLog
from .data.naming import Names as Names
from .data.naming import loose_name as loose_name
from .data.numbers import read_numbers, read_results
from .data.outliers import check_codes, missing_codes
from .data.outliers import raster_codes as raster_codes
from .data.outliers import remoteness as remoteness
from .data.results import GEOMETRY_Z as GEOMETRY_Z
from .data.results import RecordsError as RecordsError
from .data.results import annotating_columns as annotating_columns
from .data.results import censoring_columns as censoring_columns
from .data.results import read_field as read_field
from .data.samples import Samples
from .data.vocabulary import is_unit as is_unit
from .decisions.classes import ClassValidation as ClassValidation
from .decisions.classes import validate_categories
from .decisions.excavation import Excavation as Excavation
from .decisions.excavation import excavation as excavation
from .decisions.infill import Infill, propose_infill
from .decisions.infill import candidate_cells as candidate_cells
from .decisions.infill import candidate_holes as candidate_holes
from .decisions.infill import candidate_zones as candidate_zones
from .decisions.information import Costs as Costs
from .decisions.information import Information as Information
from .decisions.information import infill_for_decision as infill_for_decision
from .decisions.information import worst_ratio as worst_ratio
from .decisions.nearest import NearestMean as NearestMean
from .decisions.nearest import nearest_mean as nearest_mean
from .decisions.nearest import nearest_values as nearest_values
from .decisions.outlines import Delineation, delineate
from .decisions.outlines import misses_allowed as misses_allowed
from .decisions.profit import Economics as Economics
from .decisions.resources import (
    Resources,
    grade_tonnage,
    precision_classes,
    production_classes,
    relative_precision,
    resources_by_zone,
)
from .decisions.resources import check_cutoffs as check_cutoffs
from .decisions.several import Exceedance as Exceedance
from .decisions.several import exceedance
from .decisions.several import helper_gains as helper_gains
from .decisions.statement import doubt_from_classes as doubt_from_classes
from .decisions.statement import likeliest_rocks as likeliest_rocks
from .decisions.statement import resource_statement
from .decisions.statement import rocks_of as rocks_of
from .decisions.swaths import Swath as Swath
from .decisions.swaths import swaths as swaths
from .decisions.validation import Validation, cross_validate, spatial_folds
from .decisions.validation import without_covariates as without_covariates
from .ensemble import Ensemble, Question, Summary
from .errors import Cancelled, InputError
from .gaussian.fields import gaussian_fields
from .gslib.parameters import (
    grid_from_gslib,
    grid_to_gslib,
    gslib_order,
    variogram_from_gslib,
    variogram_to_gslib,
)
from .gslib.tables import GslibTable, gslib_lines, read_gslib
from .histogram.coverage import distances_to as distances_to
from .histogram.coverage import missed_radius as missed_radius
from .histogram.coverage import sampled_part as sampled_part
from .histogram.coverage import sampled_reach as sampled_reach
from .histogram.declustering import cell_size_scan, cell_weights, polygon_weights, sparse_spacing
from .histogram.declustering import shares_below as shares_below
from .histogram.distribution import Distribution, Normal, Transform, normal_scores
from .histogram.intervals import spread_limits as spread_limits
from .histogram.tails import Tail, TailModel
from .inference.evidence import shows_trend as shows_trend
from .kriging.conditioned import check_sample_count as check_sample_count
from .kriging.indicator import IndicatorDistributions, Indicators, indicator_krige
from .kriging.multigaussian import LocalDistributions
from .kriging.variance import DomainVariance, domain_variance
from .laboratory.classical import Detections as Detections
from .laboratory.classical import classical_limits as classical_limits
from .laboratory.classical import detections as detections
from .laboratory.dates import parse_periods as parse_periods
from .laboratory.depths import parse_layer as parse_layer
from .laboratory.intervals import Intervals as Intervals
from .laboratory.intervals import may_have_depths as may_have_depths
from .laboratory.intervals import read_intervals as read_intervals
from .laboratory.layering import MOST_LEVELS as MOST_LEVELS
from .laboratory.layering import choose_layers as choose_layers
from .laboratory.layering import even_layers as even_layers
from .laboratory.layering import lay_records as lay_records
from .laboratory.layering import lay_samples as lay_samples
from .laboratory.preparation import Prepared as Prepared
from .laboratory.preparation import prepare_table as prepare_table
from .laboratory.roles import count_usual_headings as count_usual_headings
from .laboratory.sampling import TableSettings as TableSettings
from .laboratory.table import Table as Table
from .models.chaining import about as about
from .models.classes import ClassModel as ClassModel
from .models.classes import fit_categories
from .models.completion import shared_places as shared_places
from .models.data import Data, FitSettings, Method
from .models.data import ZoneData as ZoneData
from .models.division import Division as Division
from .models.interface import ZoneModel as ZoneModel
from .models.joint import Joint as Joint
from .models.mixture import Mixture as Mixture
from .models.mixture import MixtureParameters as MixtureParameters
from .models.model import Model, fit
from .models.model import Site as Site
from .models.model import against_posterior as against_posterior
from .models.model import check_method as check_method
from .models.model import default_histogram as default_histogram
from .models.parameters import HistogramChoice, Parameters, Uncertainty
from .models.posterior import Posterior
from .models.resampled import declustered as declustered
from .models.storage import load_model, save_model
from .models.storage import model_header as model_header
from .models.variables import Variable
from .papers.cfd import FiniteDomain, conditional_finite_domain
from .papers.chain import Chain
from .papers.comparison import Comparison, compare_methods
from .papers.comparison import compared_over as compared_over
from .papers.configurations import Configurations, Moves, Zone, find_configurations
from .papers.fields import field_variograms as field_variograms
from .papers.terms import choose_terms as choose_terms
from .papers.terms import parse_terms, polynomial_terms
from .papers.trend import Trend, stochastic_trend
from .papers.upscaling import block_points, conditional_blocks, probability_field_blocks
from .planning.detection import HotSpot as HotSpot
from .planning.ground import Population as Population
from .planning.ground import Stratum as Stratum
from .planning.ground import SurveyGround as SurveyGround
from .planning.layouts import Design as Design
from .planning.prospects import Prospects as Prospects
from .planning.prospects import compare_designs as compare_designs
from .planning.spacing import SpacingStudy as SpacingStudy
from .planning.spacing import study_spacings as study_spacings
from .planning.survey import Planner as Planner
from .planning.survey import SurveyPlan as SurveyPlan
from .planning.survey import SurveySettings as SurveySettings
from .planning.tracts import Tract as Tract
from .planning.variability import Variability as Variability
from .planning.variability import variabilities as variabilities
from .prediction.blocks import Supports as Supports
from .prediction.classes import ClassMap as ClassMap
from .prediction.classes import predict_categories
from .prediction.engines import Engine
from .prediction.formulas import Formula as Formula
from .prediction.predict import Prediction, predict
from .prediction.settings import Realizations, Settings
from .prediction.settings import check_realizations as check_realizations
from .prediction.support import Support
from .released.assessment import (
    Assessment,
    assess,
    at_points,
    draw_parameters,
    infer,
    krige,
    simulate,
    std_increase,
)
from .resampling.bootstrap import Bootstrap, bootstrap, bootstrap_histograms
from .resampling.histograms import plausible_histograms
from .resampling.statistic import Measure, Statistic
from .resampling.transfer import histograms_with_mean_std
from .runtime.backend import backend
from .runtime.backend import numba_advice as numba_advice
from .runtime.cache import fingerprint as fingerprint
from .runtime.cache import forget as forget
from .runtime.links import Link as Link
from .runtime.progress import Progress
from .runtime.seeds import Seed as Seed
from .runtime.seeds import child as child
from .runtime.threads import thread_limit
from .space.blockground import BlockGround as BlockGround
from .space.blockindex import BlockIndex as BlockIndex
from .space.blockindex import best_fitting as best_fitting
from .space.blockindex import is_askew as is_askew
from .space.blockmodel import BlockModel
from .space.blockmodel import BlockParts as BlockParts
from .space.blocks import Blocks, Box, Region
from .space.blocks import cells_in as cells_in
from .space.blockshares import shares_in_body as shares_in_body
from .space.blockshares import shares_in_prism as shares_in_prism
from .space.bodies import Body as Body
from .space.bodies import fine_plan as fine_plan
from .space.capacity import check_capacity
from .space.domain import Domain
from .space.drilled import drilled_ground as drilled_ground
from .space.drilled import drilled_margin as drilled_margin
from .space.ellipsoid import Ellipsoid
from .space.grid import Grid, round_cell_size
from .space.polygons import Polygon
from .space.search import Search
from .space.solids import Solid
from .space.solids import encloses as encloses
from .study import Study, settle_histogram, settle_variogram, variogram_samples
from .study import with_pooling as with_pooling
from .variogram.model import Structure, Variogram
from .variogram.shapes import Shape
from .variogram.text import parse_ellipsoid, parse_variogram
from .variography.experimental import (
    ALL_DIRECTIONS,
    Direction,
    ExperimentalVariogram,
    Lags,
    experimental_variogram,
    model_along,
)
from .variography.fitting import FitOptions, fit_variogram
from .variography.principal import downhole_variogram as downhole_variogram
from .variography.principal import model_over_pairs, principal_directions, principal_variograms
from .variography.surface import VariogramMap, variogram_map
from .wording import readable as readable
from .zones.contacts import Side as Side
from .zones.contacts import class_contacts as class_contacts
from .zones.contacts import contacts as contacts
from .zones.partition import Partition as Partition
from .zones.partition import independent_average as independent_average
from .zones.partition import with_average as with_average
from .zones.zones import MOST_ZONES as MOST_ZONES
from .zones.zones import REST as REST
from .zones.zones import SLIVER as SLIVER
from .zones.zones import Zones
from .zones.zones import each_zone as each_zone
from .zones.zones import zone_seed as zone_seed

__all__ = [
    "ALL_DIRECTIONS",
    "Assessment",
    "BiGaussianCheck",
    "BlockModel",
    "Blocks",
    "Bootstrap",
    "Box",
    "Cancelled",
    "Categories",
    "Chain",
    "CleanSamples",
    "Comparison",
    "Configurations",
    "Covariate",
    "Data",
    "Delineation",
    "Direction",
    "Distribution",
    "Domain",
    "DomainVariance",
    "Ellipsoid",
    "Engine",
    "Ensemble",
    "ExperimentalVariogram",
    "FiniteDomain",
    "FitOptions",
    "FitSettings",
    "Grid",
    "GslibTable",
    "HistogramChoice",
    "Hotelling",
    "IndicatorDistributions",
    "Indicators",
    "Infill",
    "InputError",
    "LagMethod",
    "LagUncertainty",
    "Lags",
    "LocalDistributions",
    "Measure",
    "Method",
    "Model",
    "Moves",
    "Normal",
    "Parameters",
    "PlausibleVariograms",
    "Polygon",
    "Posterior",
    "Prediction",
    "Progress",
    "Question",
    "Realizations",
    "Region",
    "Reproduction",
    "Resources",
    "Samples",
    "Search",
    "Settings",
    "Shape",
    "Solid",
    "Statistic",
    "Structure",
    "Study",
    "Summary",
    "Support",
    "Tail",
    "TailModel",
    "Trace",
    "Transform",
    "Trend",
    "TrendChoice",
    "Uncertainty",
    "Validation",
    "Variable",
    "Variogram",
    "VariogramAnalysis",
    "VariogramMap",
    "Zone",
    "Zones",
    "assess",
    "at_points",
    "backend",
    "block_points",
    "bootstrap",
    "bootstrap_histograms",
    "cell_size_scan",
    "cell_weights",
    "check_bigaussian",
    "check_capacity",
    "check_codes",
    "clean_categories",
    "clean_samples",
    "comparable_scores",
    "compare_methods",
    "composite",
    "conditional_blocks",
    "conditional_finite_domain",
    "cross_validate",
    "delineate",
    "domain_variance",
    "draw_parameters",
    "draw_variograms",
    "exceedance",
    "experimental_variogram",
    "find_configurations",
    "fit",
    "fit_categories",
    "fit_variogram",
    "gaussian_fields",
    "grade_tonnage",
    "grid_from_gslib",
    "grid_to_gslib",
    "gslib_lines",
    "gslib_order",
    "histograms_with_mean_std",
    "hotelling",
    "indicator_krige",
    "infer",
    "krige",
    "load_model",
    "missing_codes",
    "model_along",
    "model_over_pairs",
    "normal_scores",
    "parse_ellipsoid",
    "parse_terms",
    "parse_variogram",
    "plausible_histograms",
    "plausible_variograms",
    "polygon_weights",
    "polynomial_terms",
    "precision_classes",
    "predict",
    "predict_categories",
    "principal_directions",
    "principal_variograms",
    "probability_field_blocks",
    "production_classes",
    "propose_infill",
    "read_gslib",
    "read_numbers",
    "read_results",
    "relative_precision",
    "resource_statement",
    "resources_by_zone",
    "round_cell_size",
    "save_model",
    "settle_histogram",
    "settle_variogram",
    "simulate",
    "snap_to_cells",
    "sparse_spacing",
    "spatial_folds",
    "std_increase",
    "stochastic_trend",
    "thread_limit",
    "validate_categories",
    "variogram_from_gslib",
    "variogram_map",
    "variogram_reproduction",
    "variogram_samples",
    "variogram_to_gslib",
]
