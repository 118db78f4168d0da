problems: [ROSENBR, HS71, {name: ARWHEAD, params: {N: 150}}, {name: "bowls.py:bowl", params: {n: 3}}]
solvers:
  - als
  - {name: "code/shrink.py:solve", params: {method: halving}, watch: [data/*.json]}
  - {name: "lone:solve", label: lone}
  - {name: "stays.m:stays", label: octave}
limits: {iterations: 50}
history: [ROSENBR]
