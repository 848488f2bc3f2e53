"""One module per Processing algorithm. Each declares, reads, calls the core and writes."""

from .assess import Assess
from .decluster import Decluster
from .normalscores import NormalScores
from .simulate import Simulate

ALGORITHMS = (
    Assess,
    Decluster,
    NormalScores,
    Simulate,
)
