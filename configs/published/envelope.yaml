title: Chen and Sun (2011), the dwindling envelope against the fixed one
claims:
  - claim: The dwindling envelope solves more problems than the fixed one.
    checks:
      - {measure: solved_lead, solver: dwindling, against: fixed, at_least: 1}
  - claim: The dwindling envelope is cheaper more often than the reverse.
    checks:
      - {measure: net_wins, solver: dwindling, against: fixed, column: iterations, at_least: 1}
      - {measure: net_wins, solver: dwindling, against: fixed, column: nfev, at_least: 1}
    note: This tests the paper's argument, not a published figure.
