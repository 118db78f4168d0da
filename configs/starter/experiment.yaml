# Run with:  cutebench run experiment.yaml
# `cutebench problems` lists the problems, and `cutebench solvers` the solvers.
problems:
  - ROSENBR
  - BEALE
  - BARD
  - BOX3
  - CUBE
  - HELIX
  - KOWOSB
  - SINEVAL
  - {name: GENROSE, params: {N: 100}}
  - {name: WOODS, params: {NS: 25}}
  # - select: {constraints: unconstrained, max_n: 100}

solvers:
  - {name: "my_solver.py:solve", label: mine, params: {memory: 10}}
  # - {name: "my_solver.py:solve", label: mine, sweep: {memory: [3, 30]}}
  - scipy:L-BFGS-B
  - scipy:BFGS

stop: {gtol: 1e-6}
limits: {iterations: 10000, cpu_seconds: 10}
history: true
