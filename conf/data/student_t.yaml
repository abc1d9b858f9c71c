base: slippage
summary: The slippage configuration with Student's t noise, heavy in both tails.
noise: student_t
known: false
