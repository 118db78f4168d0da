# A first run: two methods on six small problems, in seconds.
problems:
  - ROSENBR
  - BARD
  - CUBE
  - HELIX
  - SINEVAL
  - {name: EXTROSNB, params: {N: 100}}
solvers:
  - dfls
  - als
limits: {iterations: 10000, cpu_seconds: 5}
history: [EXTROSNB]
