sim_tpb76016 = declare_dependency(
  link_with: static_library('sim-tpb76016',
    'balancing.c', 'conditions.c', 'converters.c', 'coulomb.c', 'currents.c', 'keys.c', 'loops.c',
    'model.c', 'power.c', 'protections.c', 'registers.c', 'switches.c', 'wire.c',
    dependencies: sim_model,
  ),
  dependencies: sim_model,
)
sim_models += sim_tpb76016
