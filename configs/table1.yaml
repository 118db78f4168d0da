# Table 1 of Chen and Sun (2011): DFLS against ALS on 55 CUTEst problems, up to n = 10,000.
problems:
  - file: lists/table1.yaml

solvers:
  - {name: dfls, label: DFLS, params: {profile: paper}}
  - {name: als, label: ALS, params: {profile: paper}}

stop: {gtol: 1e-6, scale: sqrt_n, norm: 2}
# The paper allowed 1,000 s a run, on a 1.5 GHz laptop.
limits: {iterations: 10000, cpu_seconds: 30, memory_mb: 2000}
history: [EXTROSNB]
published: published/table1.yaml
