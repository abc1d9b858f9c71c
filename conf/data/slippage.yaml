# The slippage configuration: the best leads all the others by exactly delta.
# Keys and defaults: rsflow list slippage
base: slippage
