"""One module per Processing algorithm. Each declares, reads, calls the core and writes."""

from .assess import Assess
from .bootstrap import Bootstrap
from .cfd import CFD
from .comparemethods import CompareMethods
from .decluster import Decluster
from .domainvariance import DomainVariance
from .normalscores import NormalScores
from .simulate import Simulate
from .stochastictrend import StochasticTrend
from .variogram import Variogram
from .variogramreproduction import VariogramReproduction
from .variogramuncertainty import VariogramUncertainty

ALGORITHMS = (
    Assess,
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
    Simulate,
)
