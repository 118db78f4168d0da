# Table 1 of Chen and Sun (2011): DFLS against ALS on 55 CUTEst problems, up to n = 10,000.
# Each PFIT problem has one bound, which is ignored; it is inactive at the points found.
problems:
  - BARD
  - BIGGS3
  - BIGGS5
  - BROWNDEN
  - {name: CHAINWOO, params: {NS: 1999}}
  - {name: CHNROSNB, params: {N: 50}}
  - CUBE
  - {name: CURLY10, params: {N: 10000}}
  - {name: CURLY20, params: {N: 10000}}
  - DECONVU
  - {name: DIXMAANA, params: {M: 1000}}
  - {name: DIXMAANF, params: {M: 1000}}
  - {name: DIXMAANH, params: {M: 1000}}
  - DJTL
  - {name: ERRINROS, params: {N: 50}}
  - {name: EXTROSNB, params: {N: 2000}}
  - {name: FLETCHCR, params: {N: 1000}}
  - {name: FMINSRF2, params: {P: 75}}
  - {name: FMINSURF, params: {P: 75}}
  - {name: FREUROTH, params: {N: 5000}}
  - {name: GENHUMPS, params: {N: 1000}}
  - {name: GENROSE, params: {N: 10000}}
  - GROWTHLS
  - GULF
  - HATFLDE
  - HEART6LS
  - HEART8LS
  - HELIX
  - HIMMELBH
  - HUMPS
  - {name: LIARWHD, params: {N: 10000}}
  - {name: LMINSURF, params: {P: 75}}
  - MARATOSB
  - {name: MSQRTBLS, params: {P: 32}}
  - {name: NLMSURF, params: {P: 75}}
  - {name: NONDQUAR, params: {N: 10000}}
  - OSBORNEA
  - OSBORNEB
  - PALMER1C
  - {name: PENALTY1, params: {N: 1000}}
  - {name: PFIT1LS, ignore_bounds: true}
  - {name: PFIT2LS, ignore_bounds: true}
  - {name: PFIT3LS, ignore_bounds: true}
  - {name: PFIT4LS, ignore_bounds: true}
  - ROSENBR
  - {name: SENSORS, params: {N: 100}}
  - SINEVAL
  - {name: SINQUAD, params: {N: 10000}}
  - SNAIL
  - {name: SPARSINE, params: {N: 2000}}
  - TOINTPSP
  - {name: TQUARTIC, params: {N: 10000}}
  - VIBRBEAM
  - {name: WOODS, params: {NS: 1000}}
  - YFITU

solvers:
  - {name: dfls, label: DFLS, params: {profile: paper}}
  - {name: als, label: ALS, params: {profile: paper}}

stop: {gtol: 1e-6, scale: sqrt_n, norm: 2}
# The paper allowed 1,000 s a run, on a 1.5 GHz laptop.
limits: {iterations: 10000, cpu_seconds: 30, memory_mb: 2000}
history: [EXTROSNB]
published: published/table1.yaml
