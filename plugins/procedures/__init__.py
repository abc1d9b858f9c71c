"""Built-in choices for `procedure=`. conf/procedure/ declares the named variants of these rules."""

from rsflow.plugin import hookimpl

from .. import declarations


@hookimpl
def rsflow_procedures() -> list[object]:
    from .anytime import Anytime
    from .auto import Auto
    from .bipass import BiPass
    from .biz import Biz
    from .biz_guarded import BizGuarded
    from .dudewicz_dalal import DudewiczDalal
    from .ellipse import Ellipse
    from .envelope import Envelope
    from .fbkt import Fbkt
    from .gsp import Gsp
    from .halving import Halving
    from .kg import Kg
    from .kt import Kt
    from .ocba import Ocba
    from .ocba_m import OcbaM
    from .pairwise import Pairwise
    from .paulson_bernoulli import PaulsonBernoulli
    from .rinott import Rinott
    from .sphere import Sphere
    from .subset import Nsgs, Subset

    sequential = [Biz, BizGuarded, Pairwise, PaulsonBernoulli, Ellipse, Sphere, Envelope, Kt, Gsp]
    return [
        Auto,
        Anytime,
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
