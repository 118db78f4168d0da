# All eight methods for unconstrained problems, at their defaults, on the problems of table1.yaml and under its test.
problems:
  - file: lists/table1.yaml
solvers: [dfls, als, nms, gll, more-sorensen, nfcls, nla, gnbbfgs]
stop: {gtol: 1e-6, scale: sqrt_n, norm: 2}
limits: {iterations: 10000, cpu_seconds: 30, memory_mb: 2000}
