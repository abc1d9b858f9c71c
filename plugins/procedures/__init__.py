"""Built-in choices for `procedure=`. conf/procedure/ declares the named variants of these rules."""

from rsflow.plugin import hookimpl

from .. import declarations


@hookimpl
def rsflow_procedures() -> list[object]:
    from .anytime import Anytime
    from .auto import Auto
    from .bayes_inspired.biz import Biz
    from .bayes_inspired.biz_guarded import BizGuarded
    from .by_pairs.kt import Kt
    from .by_pairs.pairwise import Pairwise
    from .by_pairs.paulson_bernoulli import PaulsonBernoulli
    from .ellipsoids.ellipse import Ellipse
    from .ellipsoids.sphere import Sphere
    from .envelope import Envelope
    from .fixed_budget.bipass import BiPass
    from .fixed_budget.fbkt import Fbkt
    from .fixed_budget.halving import Halving
    from .fixed_budget.kg import Kg
    from .fixed_budget.ocba import Ocba
    from .fixed_budget.ocba_m import OcbaM
    from .in_stages.dudewicz_dalal import DudewiczDalal
    from .in_stages.gsp import Gsp
    from .in_stages.rinott import Rinott
    from .in_stages.subset import Nsgs, Subset
    from .interval import Interval

    sequential = [Biz, BizGuarded, Pairwise, PaulsonBernoulli, Ellipse, Sphere, Envelope, Kt, Gsp]
    return [
        Auto,
        Anytime,
        Interval,
        *sequential,
        Rinott,
        DudewiczDalal,
        Subset,
        Nsgs,
        BiPass,
        Fbkt,
        Halving,
        Kg,
        Ocba,
        OcbaM,
        *declarations("procedure"),
    ]
