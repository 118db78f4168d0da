# Every built-in unconstrained method on every unconstrained problem with n <= 100, under one test.
# `select` pins each problem to the size that `cutebench problems` lists.
problems:
  - select: {constraints: unconstrained, max_n: 100}
solvers: [dfls, als, nms, gll, more-sorensen, nfcls, nla, gnbbfgs]
stop: {gtol: 1e-6}
limits: {iterations: 10000, cpu_seconds: 2}
