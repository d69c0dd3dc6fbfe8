sim_mp279x = declare_dependency(
  link_with: static_library('sim-mp279x',
    'balancer.c', 'converters.c', 'counter.c', 'currents.c', 'diagnosis.c', 'faults.c',
    'interrupts.c', 'keys.c', 'map.c', 'model.c', 'monitor.c', 'pins.c', 'power.c', 'recovery.c',
    'registers.c', 'scan.c', 'status.c', 'switches.c', 'wire.c',
    dependencies: sim_model,
  ),
  dependencies: sim_model,
)
sim_models += sim_mp279x
