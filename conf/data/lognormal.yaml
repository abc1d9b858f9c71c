base: slippage
summary: The slippage configuration with lognormal noise, with a long right tail.
noise: lognormal
known: false
