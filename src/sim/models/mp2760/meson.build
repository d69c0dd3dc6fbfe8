sim_mp2760 = declare_dependency(
  link_with: static_library('sim-mp2760',
    'adc.c', 'charging.c', 'input.c', 'keys.c', 'model.c', 'registers.c', 'source.c', 'status.c',
    'temperatures.c', 'wire.c',
    dependencies: sim_model,
  ),
  dependencies: sim_model,
)
sim_models += sim_mp2760
