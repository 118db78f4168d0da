# Problems that only the plain run of baselines.py solves, and why no setting of ours is at fault.
- baseline: scipy:trust-constr
  problems: [MAKELA3]
  reason: Rounding decides whether it stalls near f = 4e-4. Plain runs from moved starts stall there too.
- baseline: scipy:Powell
  problems: [ALLINIT]
  reason: >-
    The budget ends both runs in their second iteration, at f = 17.6 to 17.9 where the minimum is 16.7. Finer line
    searches happen to be ahead there; over the class they solve a third fewer.
- baseline: scipy:COBYLA
  problems: [HS59]
  reason: >-
    The start is outside the bounds, and we move it inside. From there COBYLA converges too, but to the other local
    minimum.
- baseline: scipy:Powell
  problems: [HAIRY]
  reason: >-
    Both end at f = 20 to the last bit, where values cannot tell a gradient of 5e-7 from one of 5e-6. Which side of the
    tolerance a run lands on is chance.
