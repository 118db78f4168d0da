# The problems of large.yaml: our preconditioned DFLS and ALS against the plain ones, SciPy, Ipopt and GALAHAD's TRU.
# Needs the extras `ipopt` and `galahad`.
problems:
  - {select: {constraints: unconstrained, min_n: 1000}, size: 5000}
solvers:
  - {name: als, label: als preconditioned, params: {preconditioner: auto}}
  - {name: dfls, label: dfls preconditioned, params: {preconditioner: auto}}
  - als
  - dfls
  - ipopt
  - galahad:tru
  - scipy:trust-krylov
  - scipy:trust-ncg
  - scipy:Newton-CG
  - scipy:L-BFGS-B
  - scipy:CG
stop: {gtol: 1e-6, scale: sqrt_n}
limits: {iterations: 10000, cpu_seconds: 10, load_seconds: 300}
