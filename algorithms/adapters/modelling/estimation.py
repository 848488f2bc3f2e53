"""What the algorithms that krige from a moving neighbourhood declare alike."""

from __future__ import annotations

from ..frame import declare
from ..reading.domain import domain_parameters
from ..reading.samples import sample_parameters
from ..reading.targets import target_parameters
from .question import interval_parameter, threshold_parameter
from .settings import kriging_parameter, search_parameters


def estimation_parameters(
    *extra: declare.Definition,
    places: list[declare.Definition] | None = None,
    needs_samples: bool = True,
) -> list[declare.Definition]:
    """The common inputs, with an algorithm's ``extra`` as advanced ones.

    ``places`` are the inputs that say where to estimate and how; by default, targets and a kind of
    kriging.
    """
    return [
        *sample_parameters(optional=not needs_samples),
        *domain_parameters(),
        *(places or [*target_parameters(), kriging_parameter()]),
        threshold_parameter(),
        *interval_parameter(),
        *declare.advanced(*extra),
        *search_parameters(),
    ]
