# Gao, Su and Rong (2015) report no experiments. This runs the repaired method on the Hock-Schittkowski
# problems; solved means a KKT residual of at most 1e-6.
problems:
  - file: lists/hs_inequalities.txt
  - file: lists/hs_equalities.txt
solvers:
  - trifilter
  - {name: trifilter, label: two-component filter, params: {adapt_penalty: false, initial_penalty: 0}}
stop: {gtol: 1e-6, norm: inf}
limits: {iterations: 500, cpu_seconds: 30}
published: published/trifilter.yaml
