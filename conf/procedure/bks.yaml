# Bechhofer, Kiefer and Sobel (1968)
base: biz
summary: BIZ without elimination (Bechhofer, Kiefer and Sobel).
c: 0
