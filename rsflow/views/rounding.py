"""How many digits of a result's numbers people are shown."""

import math
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import Self

import numpy as np

EXACT_DIGITS, BOUND_DIGITS = 10, 4  # where nothing is known of the noise


@dataclass(frozen=True)
class Rounding:
    """Numbers as text. A missing or an infinite one is empty. `signed` writes a + before a positive one."""

    places: int | None
    digits: int = EXACT_DIGITS  # the significant ones, which serve where places is None

    @classmethod
    def for_errors(cls, errors: np.ndarray, values: np.ndarray) -> Self:
        """To the second digit of the typical error. If none is known, a hundredth of the values' range."""
        if np.isnan(errors).all() and np.isfinite(values).any():
            errors = np.array([(np.nanmax(values) - np.nanmin(values)) / 100])
        errors = errors[errors > 0]
        if not errors.size:
            return cls(None)
        places = 1 - math.floor(math.log10(np.median(errors)))
        if -12 < places < 10:
            return cls(max(0, places))
        size = np.nanmax(abs(values), initial=np.median(errors))
        return cls(None, min(EXACT_DIGITS, places + 1 + math.floor(math.log10(size))))

    @classmethod
    def for_values(cls, values: np.ndarray, step: float = math.inf) -> Self:
        """Where the noise is unknown: to the fourth digit of a typical value, and the second of `step`.

        Values that fewer places write in full get no more.
        """
        values = values[np.isfinite(values) & (values != 0)]
        if not values.size:
            return cls(0)
        most = cls.for_errors(np.array([min(np.median(abs(values)) / 100, step)]), values)
        fewer = range(most.places or 0)
        return next((cls(n) for n in fewer if np.allclose(values.round(n), values, 1e-12, 0)), most)

    def fit_for(self, number: float) -> Self:
        """With up to two more places, if those write the number in full."""
        if self.places is None:
            return self
        enough = (places for places in range(self.places, self.places + 3) if round(number, places) == number)
        return type(self)(next(enough, self.places))

    def __call__(self, value: float, signed: bool = False) -> str:
        if not math.isfinite(value):
            return ""
        text = format(value, f"z,.{self.digits}g" if self.places is None else f"z,.{self.places}f")
        return f"+{text}" if signed and value > 0 and text.strip("0.") else text

    def bound(self, value: float, up: bool, signed: bool = False) -> str:
        """Rounded outwards, since a bound that was rounded inwards would be no bound."""
        if not math.isfinite(value):
            return ""
        way, digits = ROUND_CEILING if up else ROUND_FLOOR, Decimal(f"{value:.14g}")  # less any round-off
        if self.places is None:
            return self(float(Context(min(BOUND_DIGITS, self.digits), way).plus(digits)), signed)
        rounded = digits.quantize(Decimal(1).scaleb(-self.places), way, Context(400))
        if digits and not rounded:  # its side of 0 decides a verdict, so that must show
            return Rounding(None, 1).bound(value, up, signed)
        return self(float(rounded), signed)
