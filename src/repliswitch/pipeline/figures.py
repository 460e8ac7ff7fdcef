"""Which figures a config gives, and from which results.

Every sweep and fit has its own. The others are drawn whenever the config has entries of the names listed here.
"""

from dataclasses import dataclass, field, replace

from repliswitch.errors import notify
from repliswitch.pipeline.config import Config


@dataclass(frozen=True)
class Source:
    """An entry of the config that a figure draws, and what the figure needs of it."""

    section: str  # sweeps or fits
    name: str
    model: str = ""
    methods: tuple[str, ...] = ()
    swept: tuple[str, ...] = ()  # parameters with several values; for a fit, columns of its table
    compared: tuple[str, ...] = ()  # columns of a fit's `compare` table
    optional: bool = False


@dataclass(frozen=True)
class Figure:
    # A function under repliswitch.plots, whose arguments are the keys of `sources`. To import it would load matplotlib.
    draw: str
    category: str  # its section in Snakemake's report
    caption: str
    sources: dict[str, Source] = field(default_factory=dict)


_PLANE = Source("sweeps", "fig1_phase_plane", "three_state")
_CURVE = Source("sweeps", "fig3_curve", "hmr", ("analytic",), ("c_SIR",))
VALIDITY = Source("sweeps", "validity_map", "three_state", ("analytic", "master"), ("N", "k_c"))
_PAPER = "The paper"
_BEYOND = "Beyond the paper"

_NAMED = {
    "fig1": Figure(
        "paper.mechanism",
        _PAPER,
        "The mechanism, for three_state. A: the landscape along the difference between the two marks, with the "
        "daughters of an active locus above it. B: the phase plane; a daughter on or across the separatrix switches.",
        {"plane": _PLANE},
    ),
    "fig2": Figure(
        "paper.approximations",
        _PAPER,
        "A: the phase plane of three_state. B: the closed form against the numerical integral. C: the closed form "
        "against the binomial sum. The insets show the relative error of the closed form.",
        {
            "plane": _PLANE,
            "rates": Source("sweeps", "fig2_rates", "linear", ("analytic", "gaussian", "binomial"), ("c_a",)),
        },
    ),
    "fig3": Figure(
        "paper.titration",
        _PAPER,
        "A: loss of silencing at HMR, as measured, with the paper's parameters, with our fit, and in the full "
        "stochastic model. B: the deacetylated fraction at each fixed point, and in a silent locus's mean daughter.",
        {
            "curve": _CURVE,
            "fit": Source("fits", "titration", "hmr", swept=("c_SIR",), optional=True),
            "exact": Source("sweeps", "fig3_stochastic", "hmr_stochastic", swept=("c_SIR",), optional=True),
        },
    ),
    "figC1": Figure(
        "paper.binding",
        _PAPER,
        "The Sir-bound fraction in equilibrium with the unmodified fraction, within the physical range.",
        {"sweep": Source("sweeps", "figC1_binding", "hmr", swept=("c_SIR",))},
    ),
    "fig_locus_size": Figure(
        "beyond_paper.locus_size",
        _BEYOND,
        "Rates against locus size, to which neither model was fitted here. A: the titration fit of the reduced model "
        "predicts a steep fall in silencing loss, where the measurements are nearly flat. B: replication alone cannot "
        "establish silencing, so the reduced model's rate is exactly 0; the full model has reaction noise too.",
        {
            "fit": Source("fits", "titration", "hmr", swept=("c_SIR",), compared=("N",)),
            "exact": Source("sweeps", "locus_size_stochastic", "hmr_stochastic", swept=("N",), optional=True),
        },
    ),
    "fig_validity": Figure(
        "beyond_paper.validity",
        _BEYOND,
        "Where the paper's approximation holds for three_state. A: the exact rate over the closed form. B: what drives "
        "the switching. C: one simulated lineage as it switches.",
        {"sweep": VALIDITY},
    ),
}


def suits(source: Source, config: Config) -> bool:
    """Whether the config has an entry of that name, with the model, methods and varying parameters that are needed."""
    compared: set[str] = set()
    if source.section == "sweeps" and source.name in config.sweeps:
        sweep = config.sweeps[source.name]
        model = sweep.model
        methods = set(sweep.method_names)
        swept = {dim for dim in sweep.dims if len(sweep.axes[dim]) > 1}
    elif source.section == "fits" and source.name in config.fits:
        fit = config.fits[source.name]
        model = fit.model
        methods = {fit.method.name}
        swept = set(fit.table.parameters)
        if fit.compare:
            compared = set(fit.compare.parameters)
    else:
        return False
    if model.path or model.name != source.model:  # a model file may be named like a built-in model
        return False
    return methods >= set(source.methods) and swept >= set(source.swept) and compared >= set(source.compared)


def figures_of(config: Config) -> dict[str, Figure]:
    figures = _named_figures(config)
    for name, sweep in config.sweeps.items():
        over = f", over {' and '.join(sweep.dims)}" if sweep.dims else ""
        caption = f"Switching rates of the model {sweep.model.name} by {', '.join(sweep.method_names)}{over}."
        figures[f"sweep_{name}"] = Figure("sweep.draw", "Sweeps", caption, {"sweep": Source("sweeps", name)})
    for name, fit in config.fits.items():
        caption = (
            f"The fit of {' and '.join(fit.bounds)} in the model {fit.model.name}, by {fit.likelihood.name}: the data "
            "with the fitted curve and its 95% band, the residuals, and the profiles with their 95% threshold."
        )
        figures[f"fit_{name}"] = Figure("fit.draw", "Fits", caption, {"fit": Source("fits", name)})
    return figures


def _named_figures(config: Config) -> dict[str, Figure]:
    """Those whose sources are there. A sweep that has a source's name but does not suit it gets a notice."""
    figures = {}
    for name, figure in _NAMED.items():
        sources = {role: source for role, source in figure.sources.items() if suits(source, config)}
        lacking = [source for role, source in figure.sources.items() if role not in sources and not source.optional]
        if not lacking:
            figures[name] = replace(figure, sources=sources)
        for source in lacking:
            if source.section == "sweeps" and source.name in config.sweeps:
                notify(f"{name} is not drawn: it needs sweeps.{source.name} to have {_needs(source)}.")
    return figures


def _needs(source: Source) -> str:
    swept = [f"several values of {name}" for name in source.swept]
    return ", ".join([f"the model {source.model}", *source.methods, *swept])
