# Tables 1 and 2 of Krejić, Lužanin and Stojkovska (2008): 14 starts and three variants.
problems:
  - {name: KLS_PROBLEM1, x0: [-1, 1], label: P1 (-1 1)}
  - {name: KLS_PROBLEM1, x0: [5, 5], label: P1 (5 5)}
  - {name: KLS_PROBLEM2, x0: [0, 0, 0], label: P2 (0 0 0)}
  - {name: KLS_PROBLEM2, x0: [-1, 1, 1], label: P2 (-1 1 1)}
  - {name: MGH_WOOD, x0: [0.5, 0.5, 0.5, 0.5], label: P3 (0.5 0.5 0.5 0.5)}
  - {name: MGH_WOOD, x0: [1.5, 0.5, 1.5, 0.5], label: P3 (1.5 0.5 1.5 0.5)}
  - {name: KLS_COSINE_MIXTURE, params: {N: 2}, x0: [1, 1], label: P4 (1 1)}
  - {name: KLS_COSINE_MIXTURE, params: {N: 2}, x0: [5, 5], label: P4 (5 5)}
  - {name: KLS_COSINE_MIXTURE, params: {N: 4}, x0: [1, 1, 1, 1], label: P4 (1 1 1 1)}
  - {name: KLS_COSINE_MIXTURE, params: {N: 4}, x0: [5, 5, 5, 5], label: P4 (5 5 5 5)}
  - {name: KLS_ROSENBROCK, params: {N: 2}, x0: [0.5, 0.5], label: P5 (0.5 0.5)}
  - {name: KLS_ROSENBROCK, params: {N: 2}, x0: [1.2, 1.2], label: P5 (1.2 1.2)}
  - {name: KLS_ROSENBROCK, params: {N: 4}, x0: [0.5, 0.5, 0.5, 0.5], label: P5 (0.5 0.5 0.5 0.5)}
  - {name: KLS_ROSENBROCK, params: {N: 4}, x0: [1.2, 1.2, 1.2, 1.2], label: P5 (1.2 1.2 1.2 1.2)}

solvers:
  - {name: gnbbfgs, label: Alg.1, params: {filter: none}}
  - {name: gnbbfgs, label: Alg.2(I), params: {filter: I}}
  - {name: gnbbfgs, label: Alg.2(II), params: {filter: II}}

# The cube root of the machine precision. The paper prints the 2-norm, but its tables fit this one.
stop: {gtol: 6.0554544523933395e-6, norm: inf}
limits: {iterations: 20000, cpu_seconds: 10}
published: published/gnbbfgs.yaml
