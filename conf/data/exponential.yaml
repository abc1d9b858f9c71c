base: slippage
summary: The slippage configuration with exponential noise, skewed to the right.
noise: exponential
known: false
