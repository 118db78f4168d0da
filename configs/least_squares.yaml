# A Gauss–Newton method against general ones: on sums of squares, and on systems with more equations than unknowns.
problems:
  - select: {constraints: unconstrained, objective: sum_of_squares, max_n: 10}
  - {select: {system: overdetermined, max_n: 10, name: "*NE"}, form: least_squares, ignore_bounds: true}
solvers: [scipy:least_squares, scipy:trust-exact, scipy:BFGS, als]
stop: {test: decrease, tau: 1e-7, gtol: 1e-10}
limits: {evaluations_per_variable: 500, cpu_seconds: 2}
