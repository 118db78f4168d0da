problems: [BEALE, HS4, {name: QUARTC, params: {N: 120}}]
solvers: [scipy:L-BFGS-B, halver.py:solve]
stop: {test: decrease, tau: 0.1}
limits: {evaluations: 30}
perturb: {start: 0.1}
seeds: 2
history: [HS4]
backend: embedded
