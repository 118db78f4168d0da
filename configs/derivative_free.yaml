# Derivative-free solvers on small problems, within 100 (n + 1) evaluations, judged by the decrease in f.
problems:
  - select: {constraints: unconstrained, max_n: 3, exclude: ["*LS"]}
solvers: [scipy:COBYQA, scipy:COBYLA, scipy:Powell, scipy:Nelder-Mead]
stop: {test: decrease, tau: 1e-3, gtol: 1e-8}
limits: {evaluations_per_variable: 100}
