sim_mp279x = declare_dependency(
  link_with: static_library('sim-mp279x',
    'balancer.c', 'converters.c', 'counter.c', 'currents.c', 'diagnosis.c', 'faults.c',
    'interrupts.c', 'keys.c', 'map.c', 'model.c', 'monitor.c', 'pins.c', 'power.c', 'recovery.c',
    'registers.c', 'scan.c', 'status.c', 'switches.c', 'wire.c',
    include_directories: sim_inc,
    dependencies: [base, libm],
  ),
  include_directories: sim_inc,
  dependencies: [base, libm],
)
sim_models += sim_mp279x
