sim_tpb76016 = declare_dependency(
  link_with: static_library('sim-tpb76016',
    'balancing.c', 'conditions.c', 'converters.c', 'coulomb.c', 'currents.c', 'keys.c', 'loops.c',
    'model.c', 'power.c', 'protections.c', 'registers.c', 'switches.c', 'wire.c',
    include_directories: sim_inc,
    dependencies: base,
  ),
  include_directories: sim_inc,
  dependencies: base,
)
sim_models += sim_tpb76016
