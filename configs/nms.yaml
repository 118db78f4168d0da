# Ferris, Lucidi and Roma (1995): NMS against its two baselines on 76 problems.
problems:
  - file: lists/nms.yaml
solvers:
  - nms
  - gll
  - more-sorensen
  - {name: more-sorensen, label: nms with MS directions, params: {memory: 20, initial_radius: 1000}}
stop: {gtol: 1e-5}
limits: {iterations: 5000, cpu_seconds: 20}
published: published/nms.yaml
