"""A paragraph on the methods, from the run's own settings, with the works that it cites."""

from __future__ import annotations

from collections.abc import Iterator

from qgis.core import Qgis

from ...adapters.frame.job import Job
from ...adapters.modelling.information import serves_decision
from ...adapters.modelling.trends import trend_sentences
from ...adapters.package import core, version
from ...adapters.reading.samples import SampleLayer
from ...adapters.writing.colours import with_unit

_WORKS = {
    "Babak and Deutsch 2009": "Babak, O. and Deutsch, C. V. (2009). Accounting for Parameter "
    "Uncertainty in Reservoir Uncertainty Assessment: The Conditional Finite-Domain Approach. "
    "Natural Resources Research 18.",
    "Bolin and Lindgren 2015": "Bolin, D. and Lindgren, F. (2015). Excursion and Contour "
    "Uncertainty Regions for Latent Gaussian Models. Journal of the Royal Statistical Society B "
    "77.",
    "Green 1995": "Green, P. J. (1995). Reversible Jump Markov Chain Monte Carlo Computation and "
    "Bayesian Model Determination. Biometrika 82.",
    "De Oliveira, Kedem and Short 1997": "De Oliveira, V., Kedem, B. and Short, D. A. (1997). "
    "Bayesian Prediction of Transformed Gaussian Random Fields. Journal of the American "
    "Statistical Association 92.",
    "Deutsch and Journel 1998": "Deutsch, C. V. and Journel, A. G. (1998). GSLIB: Geostatistical "
    "Software Library and User's Guide, 2nd edition. Oxford University Press.",
    "Dietrich and Newsam 1997": "Dietrich, C. R. and Newsam, G. N. (1997). Fast and Exact "
    "Simulation of Stationary Gaussian Processes through Circulant Embedding of the Covariance "
    "Matrix. SIAM Journal on Scientific Computing 18.",
    "Hotelling 1931": "Hotelling, H. (1931). The Generalization of Student's Ratio. Annals of "
    "Mathematical Statistics 2.",
    "Ortiz and Deutsch 2002": "Ortiz C., J. and Deutsch, C. V. (2002). Calculation of Uncertainty "
    "in the Variogram. Mathematical Geology 34.",
    "Ortiz and Deutsch, undated": "Ortiz, J. M. and Deutsch, C. V. (undated). Uncertainty "
    "Upscaling. University of Alberta.",
    "Requeima and others 2019": "Requeima, J., Tebbutt, W., Bruinsma, W. and Turner, R. E. (2019). "
    "The Gaussian Process Autoregressive Regression Model. Proceedings of Machine Learning "
    "Research 89.",
    "Silva and Deutsch 2019": "Silva, D. and Deutsch, C. V. (2019). Multivariate Categorical "
    "Modeling with Hierarchical Truncated Pluri-Gaussian Simulation. Mathematical Geosciences 51.",
    "Villalba Matamoros 2011": "Villalba Matamoros, M. E. (2011). Uncertainty in the Global Mean "
    "for Improved Geostatistical Modeling. MSc thesis, University of Alberta.",
}
_GSLIB, _THESIS = "(Deutsch and Journel 1998)", "(Villalba Matamoros 2011)"
# In braces, the value of a parameter, or the text of its option.
_BY_ALGORITHM = {
    "blocks": "Each block's average was simulated {REALIZATIONS} times, apart from the others "
    "(Ortiz and Deutsch, undated).",
    "bootstrap": f"The {{METHOD}} bootstrap drew {{REALIZATIONS}} resamples {_THESIS}.",
    "categories": "The classes were modelled as a tree of truncated Gaussian fields (Silva and "
    "Deutsch 2019), whose levels, slopes, ranges and anisotropy were inferred. {REALIZATIONS} "
    "conditional realizations were drawn, so the {INTERVAL} % intervals allow for that doubt.",
    "cfd": "The conditional finite domain method (Babak and Deutsch 2009; Villalba Matamoros 2011) "
    "ran in its variant “{METHOD}”, with {CONFIGURATIONS} configurations and {ORDERS} orders.",
    "comparemethods": "The bootstrap, the stochastic trend, the conditional finite domain (Babak "
    f"and Deutsch 2009) and simulation were run side by side {_THESIS}.",
    "crossvalidate": "Samples were left out in turn, and predicted from the others by the method "
    f"“{{METHOD}}” {_GSLIB}.",
    "fit": "Each sample was then left out, and predicted from the others.",
    "decluster": f"The samples were weighted by {{METHOD}} {_GSLIB}.",
    "delineate": "The outer outline holds every block above {THRESHOLD}, and the inner one only "
    "such blocks, each with {INTERVAL} % probability (Bolin and Lindgren 2015).",
    "domainvariance": f"The variance of the domain's mean was found in closed form {_THESIS}.",
    "infill": "New locations ({COUNT}) were chosen one by one, each for its gain under simple "
    f"kriging {_GSLIB}.",
    "plansurvey": "The design was {DESIGN}. The precision is from the variance of the domain's "
    f"mean under ordinary kriging {_GSLIB}, for a normal interval of {{INTERVAL}} %. The detection "
    "is the share of evenly spread hot spots that hold a sample.",
    "normalscores": f"They were transformed to normal scores {_GSLIB}.",
    "resources": "The blocks above each cut-off were added up in each realization.",
    "stochastictrend": "A polynomial trend ({TREND}) was fitted by least squares, and the "
    f"covariance of its coefficients was carried to the domain's mean {_THESIS}.",
    "variogram": f"A model was fitted to their experimental variogram {_GSLIB}.",
    "variogramreproduction": "The realizations' variograms were set against the model's, over all "
    "lags together, by the T² test (Hotelling 1931).",
    "variogramuncertainty": "The uncertainty of each lag was found by {METHOD} (Ortiz and Deutsch "
    "2002).",
}
# What an option adds, if it is set, or is past its first choice.
_OPTIONS = {
    "blocks": {"KRIGING": "The kriging was ordinary."},
    "cfd": {
        "START": "The chains started from spatial bootstrap resamples.",
        "START_TABLE": "The chains started from given distributions.",
        "VARIOGRAM_UNCERTAINTY": "They started from plausible variograms of their own.",
        "UPDATE_VARIOGRAM": "Their variograms were refitted at each order.",
    },
    "crossvalidate": {
        "FOLDS": "They were left out in {FOLDS} compact areas.",
        "GROUP_FIELD": "They were left out by group.",
    },
    "delineate": {
        "COST_TREAT": "Blocks were marked for the least expected loss, at {COST_TREAT} to treat "
        "one and {COST_MISS} to miss one."
    },
    "resources": {
        "PRICE": "Profit is at a price of {PRICE} and a cost of {COST_ORE} for a tonne of ore, "
        "with no schedule and no discounting.",
        "RECOVERY": "The recovery is {RECOVERY} %.",
        "COST_WASTE": "A tonne of waste costs {COST_WASTE}.",
    },
    "stochastictrend": {
        "DECLUSTER": "The fit used declustering weights.",
        "WEIGHT_FIELD": "The weights were given.",
    },
    "variogram": {"TRANSFORM": "It is that of their normal scores."},
    "variogramuncertainty": {
        "TRANSFORM": "The variogram is that of the normal scores.",
        "FREE_SILL": "The scenarios could differ in sill.",
        "WHOLE_FIELD": "Whole fields were simulated too.",
    },
}


def versions() -> str:
    return f"GeoUncertainty {version()} in QGIS {Qgis.QGIS_VERSION.partition('-')[0]}"


def methods(job: Job) -> tuple[str, list[str]]:
    """The paragraph, and its references."""
    sentences = [*_data(job, job.samples), *_model(job), *_simulation(job)]
    sentences += [each.format_map(_Settings(job)) for each in _algorithm_sentences(job)]
    text = " ".join(filter(None, [*sentences, f"The software was {versions()}."]))
    return text, [work for key, work in _WORKS.items() if key in text]


class _Settings:
    def __init__(self, job: Job) -> None:
        self._job = job

    def __getitem__(self, name: str) -> str:
        job, definition = self._job, self._job.algorithm.parameterDefinition(name)
        if name == "THRESHOLD" and job.given("LIMITS"):
            return f"any of the limits {job.text('LIMITS')}"
        if definition.type() == "enum":
            return job.choice(name, definition.options()).lower()
        return with_unit(f"{job.real(name):,.10g}", job.unit if name == "THRESHOLD" else "")


def _data(job: Job, layer: SampleLayer | None) -> Iterator[str]:
    if layer is None:
        return
    samples, unit = layer.samples, f" ({job.field_unit})" if job.field_unit else ""
    yield f"The data were {len(samples):,} samples of {layer.name}{unit} in {samples.dimensions}-D."
    for each in job.site.division.data.more if job.site else ():
        yield f"There were {len(each.samples):,} samples of {each.name}."
    for side, word, stand_in in ((-1, "below", "half of it"), (1, "above", "that limit")):
        if count := int((samples.sides == side).sum()):
            censored = job.site and job.site.parts[0].describe().censored
            how = f"unknown {word} it" if censored else stand_in
            yield f"Results {word} a laboratory's limit ({count:,}) were taken as {how}."
    for name, done in (
        ("TRIM_MIN", "below {} were left out"),
        ("TRIM_MAX", "above {} were left out"),
        ("CAP", "were capped at {}"),
    ):
        if job.given(name):
            yield f"Values {done.format(with_unit(core.readable(job.real(name)), job.field_unit))}."
    if samples.errors.any():
        yield "Their measurement error was filtered out."


def _model(job: Job) -> Iterator[str]:
    site = job.site
    names = [x.name() for key in ("COVARIATES", "CLASS_COVARIATES") for x in job.layers(key)]
    if site:
        names = [name for x in site.division.data.covariates for name in x.names]
    if names:
        yield f"The covariates given were: {', '.join(names)}."
    if site is None:
        return
    data, model, given = site.division.data, site.parts[0], site.settings.variogram
    if data.zones:
        used, parts = sum(len(each.samples) for each in site.parts), data.by_zone(site.settings)
        yield f"Each zone was modelled from the samples in it, {used:,} in all."
        if pooled := [str(name) for name in site.division.names if parts[name].pooled]:
            yield f"With few samples, these were partly pooled with the rest: {', '.join(pooled)}."
    yield model.describe().methods
    if job.samples and any(part.slopes() for part in site.parts):
        automatic = site.settings.trend is core.TrendChoice.AUTOMATIC
        if automatic and site.settings.method is core.Method.POSTERIOR:
            yield "A trend in the coordinates, of up to second order, was weighed by its evidence."
        else:
            yield "The mean had a linear trend in the coordinates."
        yield from trend_sentences(job, site, job.samples.name, job.samples.plane.unit)
    if (given or model.variogram.structures) and not model.populations:
        kind = "given" if given == model.variogram else "fitted"
        origin = ", from a given one" if given and kind == "fitted" else ""
        yield f"The {kind} variogram was {model.variogram}{origin}." * (not data.zones)


def _simulation(job: Job) -> Iterator[str]:
    prediction = job.prediction
    if prediction is None:
        return
    ways = {
        core.Engine.FOURIER: "circulant embedding (Dietrich and Newsam 1997)",
        core.Engine.SEQUENTIAL: f"sequential Gaussian simulation {_GSLIB}",
    }
    used = [text for key, text in ways.items() if any(key in x.engines for x in prediction.parts)]
    settings, uncertainty = prediction.settings[0], prediction.uncertainty
    kind = "conditional" if settings.conditional else "unconditional"
    yield f"{settings.realizations:,} {kind} realizations were drawn by {' and '.join(used)}."
    if prediction.further_means is not None:
        yield f"The mean's limits also rest on {len(prediction.further_means):,} draws of it alone."
    yield f"The formula {job.formula} was evaluated at each of their points." * bool(job.formula)
    source = prediction.site.parts[0].describe().draws
    if uncertainty.mean_std is not None:
        deviation = core.readable(uncertainty.mean_std, 4)
        source = f"anew, for a mean with a deviation of {deviation} {_THESIS}"
    varies = {
        "histograms": uncertainty.histogram is not core.HistogramChoice.FIXED,
        "variograms": uncertainty.variogram,
    }
    drawn = " and ".join(filter(varies.get, varies))
    yield (
        f"Their {drawn} were drawn {source}, so the {job.real('INTERVAL'):g} % intervals allow for "
        "that uncertainty."
        if drawn
        else "The histogram and the variogram were taken as known."
    )


def _algorithm_sentences(job: Job) -> Iterator[str]:
    name = job.algorithm.name()
    if name == "infill" and serves_decision(job):
        yield (
            "New locations ({COUNT}) were chosen one by one, each for its expected gain in the "
            "decision on the blocks, from their correlations in {REALIZATIONS} joint realizations."
        )
        return
    yield _BY_ALGORITHM.get(name, "")
    yield from (text for key, text in _OPTIONS.get(name, {}).items() if job.raw(key))
    if name == "blocks":
        paper = job.raw("METHOD") or not job.site
        yield f"The method was {'a probability field' if paper else 'conditional simulation'}."
    if name == "decluster" and (job.given("COVARIATES") or job.given("CLASS_COVARIATES")):
        yield "Their histogram was then debiased, by a regression on the covariates."
