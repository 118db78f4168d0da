# The NMS paper's comparison with LANCELOT. GALAHAD's TRU and ARC are stand-ins: later codes from the
# same authors' library, not LANCELOT itself. Needs the extra `galahad`.
problems:
  - file: lists/nms.yaml
solvers:
  - nms
  - galahad:tru
  - galahad:arc
stop: {gtol: 1e-5}
limits: {iterations: 5000, cpu_seconds: 20}
published: published/nms_galahad.yaml
