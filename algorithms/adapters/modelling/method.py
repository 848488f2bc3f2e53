"""The choice between the posterior model and the stepwise one, and reading the posterior."""

from __future__ import annotations

from ..frame import declare
from ..frame.job import Job
from ..package import core
from ..reading.covariates import finest, read_covariates
from ..reading.samples import SampleLayer, read_samples
from ..reading.zones import Zone, read_bounds, read_zones
from .study import Inputs, Studies, by_zone, model_text, read_study, read_tails, read_variograms

_METHODS = {"Automatic": None, "Posterior": True, "Resampled histograms": False}


def method_parameter() -> list[declare.Definition]:
    return declare.advanced(
        declare.choice(
            "METHOD",
            "Method",
            "Posterior infers the histogram and the variogram together, and allows for "
            "covariates, non-detects, erratic samples and measurement error. Resampled histograms "
            "declusters, fits and then perturbs, and alone takes weights and GSLIB's tails. "
            "Automatic takes the first unless it cannot serve, and then says why.",
            list(_METHODS),
            optional=True,
        ),
        lambda job: check_method(job, read_method(job)),
    )


def uncertainty_parameter() -> list[declare.Definition]:
    return declare.advanced(
        declare.flag(
            "PARAMETER_UNCERTAINTY",
            "Include parameter uncertainty",
            "Allow for the histogram and the variogram being estimated from the samples. Off is "
            "usual practice, whose intervals are too narrow.",
            True,
        )
    )


def read_method(job: Job) -> bool | None:
    """Whether the posterior model is asked for; None leaves it open."""
    return job.choice("METHOD", list(_METHODS.values()))


def read_model(
    job: Job, posterior: bool | None, realizations: int = 0, layer: SampleLayer | None = None
) -> Studies:
    """As `read_study`, or with posteriors as the studies. That takes 30 % of the progress.

    A ``layer`` that is passed must have been read with its warnings deferred.
    """
    variograms, layer = read_variograms(job), layer or read_samples(job, defer=True)
    chosen = _choose(job, layer.samples, posterior)
    if posterior is None:
        job.chosen["METHOD"] = list(_METHODS.values()).index(chosen)
    if not chosen:
        for warning in layer.deferred:
            job.warn(warning)
        return read_study(job, realizations, layer)
    covariates = read_covariates(job, layer)
    held = realizations + 4 * sum(len(each.names) for each in covariates)
    zones = read_zones(job, layer, held, finest(covariates))

    def infer(zone: Zone, variogram: core.Variogram | None) -> Inputs:
        study = core.infer(
            zone.layer.samples,
            zone.area.domain,
            variogram,
            known=not job.flag("PARAMETER_UNCERTAINTY", job.flag("VARIOGRAM_UNCERTAINTY", True)),
            bounds=read_bounds(job),
            covariates=covariates,
            lent=zone.lent,
            seed=zone.seed,
            progress=job.step("Inferring the histogram and the variogram", 0.03, 0.3),
        )
        _warn_of_erratic(job, zone.layer, study)
        return Inputs.of(zone, study)

    studies = job.facts["studies"] = zones.with_parts(
        zones.map(job, 0.03, 0.3, infer, by_zone(variograms, zones))
    )
    job.outputs.results["MODEL"] = model_text(studies)
    return studies


def check_method(
    job: Job, posterior: bool | None, samples: core.Samples | None = None
) -> tuple[bool, str | None]:
    """Whether something needs the posterior model, and what rules it out. Both is refused."""
    own = [name for name in ("COVARIATES", "CLASS_COVARIATES") if job.given(name)]
    noisy = (
        samples.errors.any()
        if samples
        else job.number("ERROR_STD") and not job.given("ERROR_FIELD")
    )
    own += ["ERROR_STD", "ERROR_FIELD"] if noisy else []
    names = " and ".join(own)
    if posterior is False:
        if own:
            raise core.InputError(
                f"Only the posterior model honours {names} here. Choose it, or leave them empty."
            )
        return False, None
    reason = setting_against(job) or (
        core.beyond_posterior(samples, read_bounds(job)) if samples else None
    )
    if reason and (posterior or own):
        remedy = f"Leave {names} empty" if own else "Choose another method"
        raise core.InputError(f"The posterior model cannot serve, since {reason}. {remedy}.")
    return bool(own), reason


def _choose(job: Job, samples: core.Samples, posterior: bool | None) -> bool:
    own, reason = check_method(job, posterior, samples)
    if posterior is False:
        return False
    if not (reason or posterior or own):
        reason = core.better_resampled(samples)
        if not job.flag("PARAMETER_UNCERTAINTY", True) and not samples.sides.any():
            reason = "PARAMETER_UNCERTAINTY is off, which asks for usual practice"
    if reason:
        job.note(f"Using resampled histograms in place of the posterior model, since {reason}.")
    elif posterior is None:
        job.note("Using the posterior model.")
    return not reason


def setting_against(job: Job) -> str | None:
    """Why the parameters rule the posterior model out, if they do."""
    if job.given("WEIGHT_FIELD"):
        return "WEIGHT_FIELD is given, and it takes no weights"
    if not job.flag("DECLUSTER", True):
        return "DECLUSTER is off, and it always allows for clusters"
    if not job.flag("TRANSFORM", True):
        return "TRANSFORM is off, and it always infers a transform"
    for name, tail in zip(("LOWER_TAIL", "UPPER_TAIL"), read_tails(job)):
        if tail.model is not core.TailModel.FITTED:
            return f"{name} is one of GSLIB's in place of Fitted, and it infers the tails"
    return None


def _warn_of_erratic(job: Job, layer: SampleLayer, study: core.Posterior) -> None:
    erratic = study.erratic > 0.5
    if erratic.any():
        sides = study.samples.sides[erratic]
        limited = " One beyond a limit counts as its stand-in." if sides.any() else ""
        job.warn(
            "Erratic samples, which neither their neighbours nor the other values explain: "
            f"{layer.name_some(erratic, 20, values=True)}. Each is taken as a small patch of real "
            "ground, and as a sign of others that no sample met. Those make no hot spots, but "
            "add evenly to the mean map, to probabilities, and to the blocks and the domain. They "
            "are too rare to be in a cell's limits, deviation or realizations, so its mean can "
            f"lie above its upper limit.{limited} Check them: if they are mistakes, filter them "
            "out, or set TRIM_MIN or TRIM_MAX. CAP lowers real ones."
        )
