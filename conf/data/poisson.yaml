base: slippage
summary: The slippage configuration with Poisson noise, skewed and discrete.
noise: poisson
known: false
