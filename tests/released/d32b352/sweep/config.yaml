data: slippage
estimator: null
procedure:
- biz
- rinott
data.base: slippage
procedure.base: auto
macroreps: 10
out: sweep
k:
- 2
- 3
