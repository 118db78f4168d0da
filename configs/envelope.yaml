# Chen and Sun (2011) argue for the dwindling envelope without an experiment. This is one, on the problems of Table 1.
problems: [
  BARD, BIGGS3, BIGGS5, BROWNDEN, {name: CHAINWOO, params: {NS: 1999}}, {name: CHNROSNB, params: {N: 50}}, CUBE,
  {name: CURLY10, params: {N: 10000}}, {name: CURLY20, params: {N: 10000}}, DECONVU,
  {name: DIXMAANA, params: {M: 1000}}, {name: DIXMAANF, params: {M: 1000}}, {name: DIXMAANH, params: {M: 1000}},
  DJTL, {name: ERRINROS, params: {N: 50}}, {name: EXTROSNB, params: {N: 2000}}, {name: FLETCHCR, params: {N: 1000}},
  {name: FMINSRF2, params: {P: 75}}, {name: FMINSURF, params: {P: 75}}, {name: FREUROTH, params: {N: 5000}},
  {name: GENHUMPS, params: {N: 1000}}, {name: GENROSE, params: {N: 10000}}, GROWTHLS, GULF, HATFLDE, HEART6LS,
  HEART8LS, HELIX, HIMMELBH, HUMPS, {name: LIARWHD, params: {N: 10000}}, {name: LMINSURF, params: {P: 75}}, MARATOSB,
  {name: MSQRTBLS, params: {P: 32}}, {name: NLMSURF, params: {P: 75}}, {name: NONDQUAR, params: {N: 10000}},
  OSBORNEA, OSBORNEB, PALMER1C, {name: PENALTY1, params: {N: 1000}}, {name: PFIT1LS, ignore_bounds: true},
  {name: PFIT2LS, ignore_bounds: true}, {name: PFIT3LS, ignore_bounds: true}, {name: PFIT4LS, ignore_bounds: true},
  ROSENBR, {name: SENSORS, params: {N: 100}}, SINEVAL, {name: SINQUAD, params: {N: 10000}}, SNAIL,
  {name: SPARSINE, params: {N: 2000}}, TOINTPSP, {name: TQUARTIC, params: {N: 10000}}, VIBRBEAM,
  {name: WOODS, params: {NS: 1000}}, YFITU,
]

solvers:
  - {name: dfls, label: dwindling, params: {profile: paper}}
  - {name: dfls, label: fixed, params: {profile: paper, envelope: fixed}}

stop: {gtol: 1e-6, scale: sqrt_n, norm: 2}
limits: {iterations: 10000, cpu_seconds: 10, memory_mb: 2000}
published: published/envelope.yaml
