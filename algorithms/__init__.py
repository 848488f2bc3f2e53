"""One module per Processing algorithm. Each declares, reads, calls the core and writes."""

from .assess import Assess
from .blocks import Blocks
from .bootstrap import Bootstrap
from .categories import Categories
from .cfd import CFD
from .comparemethods import CompareMethods
from .composite import Composite
from .crossvalidate import CrossValidate
from .decluster import Decluster
from .delineate import Delineate
from .domainvariance import DomainVariance
from .exportblocks import ExportBlocks
from .exportgslib import ExportGslib
from .fit import Fit
from .importgslib import ImportGslib
from .indicatorkrige import IndicatorKrige
from .infill import Infill
from .krige import Krige
from .normalscores import NormalScores
from .plansurvey import PlanSurvey
from .prepare import Prepare
from .resources import Resources
from .sampledata import SampleData
from .simulate import Simulate
from .stochastictrend import StochasticTrend
from .variogram import Variogram
from .variogramreproduction import VariogramReproduction
from .variogramuncertainty import VariogramUncertainty

ALGORITHMS = (
    Assess,
    Fit,
    PlanSurvey,
    SampleData,
    Prepare,
    Composite,
    ImportGslib,
    ExportGslib,
    ExportBlocks,
    Decluster,
    NormalScores,
    Variogram,
    VariogramUncertainty,
    VariogramReproduction,
    Bootstrap,
    CFD,
    StochasticTrend,
    DomainVariance,
    CompareMethods,
    Krige,
    IndicatorKrige,
    Categories,
    Blocks,
    Simulate,
    CrossValidate,
    Delineate,
    Resources,
    Infill,
)
