title: "Ferris, Lucidi and Roma (1995) against stand-ins for LANCELOT"
claims:
  - claim: NMS needs fewer function evaluations than LANCELOT.
    checks:
      - {measure: net_wins, solver: nms, against: "galahad:tru", column: nfev, at_least: 1}
      - {measure: net_wins, solver: nms, against: "galahad:arc", column: nfev, at_least: 1}
    note: Measured against TRU, then ARC, which are stand-ins and not LANCELOT.
  - claim: NMS needs fewer gradient evaluations than LANCELOT.
    checks:
      - {measure: net_wins, solver: nms, against: "galahad:tru", column: ngev, at_least: 1}
      - {measure: net_wins, solver: nms, against: "galahad:arc", column: ngev, at_least: 1}
    note: Measured against the same stand-ins.
  - claim: NMS takes more time than LANCELOT.
    untestable: A Python driver against another Fortran code says nothing about the two codes of 1995.
