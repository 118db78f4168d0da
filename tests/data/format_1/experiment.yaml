# Made the results in stored/, which every later release must open whole. Never regenerate them.
problems: [ROSENBR, HS71]
solvers: [nms, "liar.py:solve"]
history: true
backend: embedded
